# Nearly every key of the format. The other format-*.yaml have those that cannot stand beside these.
version: 1
listen:
  address: 127.0.0.1:0
  tls: {cert_file: tls.crt, key_file: tls.key}
upstream: ${UPSTREAM}
upstreams:
  billing:
    url: https://billing.example
    hosts: ["*.billing.example"]
    host_header: upstream
    audience: invoices
    http2: true
    connect_timeout: 250ms
    response_timeout: 30
    idle_timeout: 2s
    max_idle_connections: 8
    tls: {ca_file: ca.crt, server_name: billing.example, cert_file: tls.crt, key_file: tls.key}
mode: enforce
shadow: format-defaults.yaml
cors:
  origins: ["https://app.example", "https://*.preview.example"]
  allow_credentials: true
  expose_headers: ETag
  max_age: 1h
  preflight: gate
protected_resource:
  resource: https://api.example/mcp
  authorization_servers: [https://idp.example]
  scopes: [orders.read]
audit: {file: audit.log}
admin: {listen: "127.0.0.1:0"}
workers: 1
trusted_proxies: [10.0.0.0/8, "::1", unix]
limits: {header_size: 32KiB, header_timeout: 5s, idle_timeout: 1m, connections: 100, http2_streams: 16, body_size: 10MB}
shutdown: {delay: 0s, timeout: 5s}
log: {requests: all}
errors: {format: json}
cache: {max_size: 8MiB}
store: {url_file: store-url.txt, max_stale: 10s, strict_revocation: true, retention: 30d}
paths: {semicolons: parameters, merge_slashes: true}

identity:
  header: X-Identity
  algorithm: ES256
  key_file: test-only-es256.key
  published_key_files: [test-only-eddsa.key, test-only-rs256.key]
  issuer: gate
  audience: orders
  ttl: 30s
  claims: [email, address.city]
  pass_roles_from: idp
  headers: {X-User: subject, X-Via: via, X-Org: tenant, X-Roles: roles, X-Verdict: verdict, X-Email: claim.email}
  forward_credential: true

authority:
  url: https://api.example
  behind_tls_proxy: true
  admin_permission: "orgs:manage"
  admin_authenticators: [idp, keys]
  token_prefix: acme_
  login:
    issuer: ${ISSUER}
    client_id: gate
    client_secret_file: test-only-hs256.key
    scopes: [openid, email]
    require: {hd: example.com}
    jwks: {refresh: 5m, cooldown: 1s, max_stale: 12h}
    http: {timeout: 2s, ca_file: ca.crt, user_agent: gate, allow_http: true}
  apps:
    cli: {redirect_uris: "http://127.0.0.1/callback"}
  lifetimes: {access_token: 5m, refresh_token: 7d, session: 1h, device_code: 5m, registration_token: 10m, agent_certificate: 7d, agent_token: 10m}
  rate_limits: {logins_per_minute: 10, polls_per_minute: 60, poll_interval: 2s, tokens_per_minute: 30, guesses_per_minute: 5}
  agents: {ca_file: test-only-agents.crt, ca_key_file: test-only-agents.key, role: viewer}

authenticators:
  idp:
    jwt:
      issuer: [https://idp.example, idp.example]
      audience: [orders, api]
      jwks_file: jwks.json
      algorithms: [ES256, RS256]
      clock_skew: 5s
      certificate_bound: optional
      require: {token_use: [access, service]}
      claims:
        subject: uid
        roles: [realm.roles, groups]
        tenants: /app/orgs
        current_tenant: org
        scope: granted
        permissions: grants
        limited_to: only
  partner:
    jwt:
      issuer: https://partner.example
      audience: orders
      secret_file: test-only-hs256.key
      certificate_bound: required
      claims: {tenants: o.id, tenant_roles: o.role}
    tenant_map: {T1: acme, T2: globex}
    role_map: {buyer: member, boss: admin}
    default_role: viewer
    allowed_roles: member
    allowed_tenants: acme
    subject_prefix: "partner:"
  dev:
    static:
      users:
        - {token: test-only-token, login: dev, org: acme, role: admin, scope: orders.read, limited_to: "orders:read"}
        - {token_file: test-only-hs256.key, login: ops, role: [viewer, support]}
      users_file: users.json
    subject_prefix: "dev:"
  mesh:
    mtls:
      ca_file: ca.crt
      crl_file: ca.crl
      subject: spiffe
      clients: [{name: "spiffe://example.org/ns/*", tenant: acme, role: viewer}]
  by-uri: {mtls: {ca_file: ca.crt, subject: uri, clients: [{name: "https://example.org/apps/*"}]}}
  by-email: {mtls: {ca_file: ca.crt, subject: email, clients: [{name: "*@example.org"}]}}
  by-name: {mtls: {ca_file: ca.crt, subject: common-name, clients: [{name: "*"}]}}
  keys: {api_key: {audit: minute}}
  accounts: {secret: {insecure: auth.create}}
  jobs:
    lease: {ttl: 1m, max_lifetime: 1h, overlap: 5s, token_field: lease, expiry_field: until}
  descope:
    descope:
      project_id: P2test
      base_url: ${ISSUER}
      jwks: {refresh: 1h}
      http: {proxy: "${UPSTREAM}"}
      calls: {cache_ttl: 30s, per_second: 10}
      claims: {roles: roles}
      require: {amr: key}
  opaque:
    introspection:
      url: ${ISSUER}/introspect
      client_id: gate
      client_secret: test-only-secret
      audience: orders
      token_prefix: op_
      http: {proxy_file: proxy-url.txt}
      calls: {cache_ttl: 5s}
      claims: {subject: username}
      require: {client_id: shop}
  legacy:
    introspection: {url: "${ISSUER}/legacy", client_id: gate, client_secret_file: test-only-hs256.key, any_audience: true, token_prefix: old_}

roles:
  viewer: {permissions: "*:read"}
  member:
    inherits: viewer
    permissions:
      - orders
      - {permission: deploy, scope: {environment: [dev, staging]}}
      - {permission: files.get, scope: {bucket: app, key_prefix: logs/}}
      - {permission: restart, scope: {labels: {tier: dev}}}
      - {permission: "posts:edit", scope: "*", conditions: resource.author == caller.subject}
  admin: {inherits: [member], permissions: "*"}
  support: {}

methods: {GET: [viewer, support], POST: member}

tenancy:
  any_tenant_roles: support
  opt_in: {"secrets:export": [acme]}

x-org: &org {tenant: path.org}

routes:
  - {path: /status, methods: GET, public: true, rate_limit: {requests: 5, by: address}}
  - {path: /internal/**, deny: true}
  - {path: /me, authenticated: true, authenticators: [idp, authority], session: true}
  - {path: /admin, host: admin.example, role: admin, audit: true}
  - {path: "/packages/{name}", encoded_slashes: true, role: viewer}
  - {path: /reports, scope: [reports.read, reports.list]}
  - {path: /billing/**, role: member, upstream: billing, strip_prefix: /billing, forward_credential: false, outlive_credential: true}
  - {path: /by-header, tenant: {from: header.X-Tenant, default: main}}
  - {path: /by-query, tenant: query.org}
  - {path: /by-caller, tenant: caller}
  - {path: /by-host, tenant: host}
  - {path: /by-label, host: "{org}.apps.example", tenant: host.org}
  - path: /orgs/{org}/orders
    <<: *org
    rate_limit:
      - {requests: 100, per: 1m, burst: 10, by: subject}
      - {requests: 1000, by: tenant}
  - {<<: *org, path: "/orgs/{org}/export", permission: "secrets:export"}
  - {path: /call/**, permission: "{**}"}
  - {path: "/deploy/{environment}", permission: deploy}
  - {path: /files, permission: files.get, attributes: {bucket: header.X-Bucket, key: [query.key, body.key]}}
  - {path: "/hosts/{id}", permission: restart, resource: {lookup: "/hosts/{id}"}, attributes: {labels: resource.meta.labels}}
  - path: /posts/{id}
    authenticators: idp
    permission: posts:edit
    resource: {lookup: "/posts/{id}", timeout: 1s, max_size: 4096, cache_ttl: 5s}
  - path: /payments
    methods: post
    authenticated: yes
    body: {fields: [amount], max_size: 1KiB}
    when:
      - {condition: request.body.amount <= 500, code: too_much, message: The amount is too high.}
      - now.getHours() < 18 && request.address.startsWith('10.')
    verdict: small
  - {<<: *org, path: "/orgs/{org}/jobs/{id}", role: member, lease: start}

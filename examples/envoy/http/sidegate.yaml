version: 1
listen: 127.0.0.1:8080
admin: {listen: "127.0.0.1:9090"}   # serves /.well-known/jwks.json to the app
forward_auth: {dialect: envoy-http, path_prefix: /check}
trusted_proxies: [127.0.0.1]        # who may ask for decisions
upstream: http://127.0.0.1:3000     # only for lookups
identity: {key_file: identity.pem}  # sidegate keygen --out identity.pem
cors: {origins: ["https://app.example.com"], preflight: upstream}

authenticators:
  dev:
    static:
      users:
        - {token: "${ALICE_TOKEN}", login: alice, org: acme, role: viewer}

roles:
  viewer: {}
  editor: {inherits: [viewer]}

methods: {GET: viewer, POST: editor, DELETE: editor}

routes:
  - {path: /status, methods: [GET], public: true}
  - {path: /search, methods: [GET], public: true, rate_limit: {requests: 3, per: 1h}}
  - {path: "/orgs/{org}/orders/**", tenant: path.org}
  - {path: /reports, tenant: {from: header.X-Tenant, default: acme}}
  - {path: /exports, tenant: caller, scope: export}
  - path: /orgs/{org}/drafts/{id}
    tenant: path.org
    resource: {lookup: "/owners/{id}"}
    when: resource.owner == caller.subject

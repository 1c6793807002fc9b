# The policy under which both stores were written. 36500d is the longest time that a policy can give.
version: 1
listen:
  address: 127.0.0.1:0
  tls: {cert_file: tls.crt, key_file: tls.key}
admin: {listen: "127.0.0.1:0"}
workers: 1
upstream: ${UPSTREAM}
store: {url: "${STORE}", retention: 36500d, max_stale: 1m}
identity: {claims: [name, email, owner_via]}

authority:
  url: https://localhost
  login: {issuer: "${ISSUER}", client_id: gate}
  apps:
    console: {redirect_uris: "https://console.example/callback"}
  agents: {ca_file: test-only-agents.crt, ca_key_file: test-only-agents.key, role: agent}
  lifetimes:
    access_token: &lifetime ${LIFETIME:-36500d}
    refresh_token: *lifetime
    session: *lifetime
    device_code: *lifetime
    registration_token: *lifetime
    agent_certificate: *lifetime
    agent_token: *lifetime
  rate_limits:
    poll_interval: 36500d
    logins_per_minute: 1000
    polls_per_minute: 100000
    tokens_per_minute: 1000
    guesses_per_minute: 1000

authenticators:
  idp:
    jwt: {issuer: idp, audience: api, secret: &secret test-only-secret-of-at-least-32-bytes}
  partner:
    jwt: {issuer: partner, audience: api, secret: *secret}
  dev:
    static: {users: [{token: test-only-static-token, login: dana, org: acme, role: member}]}
  keys: {api_key: {}}
  accounts: {secret: {}}
  jobs:
    lease: {ttl: *lifetime, max_lifetime: *lifetime, overlap: *lifetime}

roles:
  viewer: {permissions: "orders:read"}
  member: {inherits: viewer, permissions: [orders, files, auth.create]}
  admin: {}
  agent: {permissions: tasks}

routes:
  - {path: "/orgs/{org}/orders", methods: GET, tenant: path.org, permission: "orders:read"}
  - {path: "/orgs/{org}/orders", methods: POST, tenant: path.org, permission: "orders:write"}
  - {path: "/orgs/{org}/files/{bucket}", tenant: path.org, permission: files}
  - {path: "/orgs/{org}/jobs/{id}", tenant: path.org, role: member, lease: start}
  - {path: "/orgs/{org}/jobs/{id}/cancel", tenant: path.org, role: member, lease: cancel}
  - {path: "/orgs/{org}/jobs/{id}/progress", tenant: path.org, lease: use}
  - {path: "/orgs/{org}/jobs/{id}/renew", tenant: path.org, lease: renew}
  - {path: "/orgs/{org}/jobs/{id}/complete", tenant: path.org, lease: end}
  - {path: "/console/{org}", tenant: path.org, role: viewer, session: true}
  - {path: /auth/create, methods: POST, tenant: caller, permission: auth.create, endpoint: create-authorization}
  - {path: /tasks, authenticators: agents, tenant: caller, permission: tasks}
  - {path: /tenants, methods: GET, role: admin, endpoint: list-tenants}

# A release orchestrator: permissions from roles and tokens, scoped by environment or label,
# and separation of duties on approvals.
version: 1
listen:
  address: ${LISTEN:-127.0.0.1:8443}
  tls: {cert_file: "${TLS_CERT:-tls.crt}", key_file: "${TLS_KEY:-tls.key}"}
upstream: ${UPSTREAM:-http://127.0.0.1:3000}
store: ${STORE:-sqlite:release-control.db}
errors: {format: envelope}
identity: {claims: [email, name]}

# People log in by the code flow. A login keeps the ID token's subject, name and email, and not its
# `tenant_id`, `roles` or `permissions`: the tenant and roles come from `sidegate members add`. These routes
# take the caller's only tenant, so a member of two is refused; to let them choose, write
# `tenant: header.X-Tenant` in place of `tenant: caller`.
# Agents enrol for a certificate, and get tokens that are bound to it.
authority:
  url: ${PUBLIC_URL:-https://localhost:8443}
  login:
    issuer: &issuer ${ISSUER:-https://login.example.com}
    client_id: ${CLIENT_ID:-sidegate}
    client_secret: ${CLIENT_SECRET}
  apps:
    web: {redirect_uris: "${WEB_CALLBACK:-https://releases.example.com/callback}"}
    cli: {redirect_uris: "http://127.0.0.1/callback"}
  # An admin can also register agents, and manage the rest of the org, with the provider's JWT or an API key.
  admin_authenticators: [people, keys]
  lifetimes: {access_token: 15m, refresh_token: 7d, agent_token: 1h}
  agents:
    ca_file: ${AGENT_CA:-agents-ca.crt}
    ca_key_file: ${AGENT_CA_KEY:-agents-ca.key}
    role: agent

authenticators:
  # The provider's own JWTs, which can carry scoped permissions.
  people:
    jwt:
      issuer: *issuer
      audience: release-control
      claims: {tenants: tenant_id, permissions: permissions}
  keys:
    api_key: {audit: all}

roles:
  admin: {permissions: "*"}
  viewer: {permissions: "*:read"}
  approver: {permissions: [promotion:read, promotion:approve, release:read, environment:read]}
  deployer: {inherits: approver, permissions: [target:read, agent:read]}
  release_manager:
    permissions: [release:create, release:read, release:update, promotion:create, promotion:read,
                  environment:read, workflow:read, workflow:execute]
  agent: {permissions: task:execute}

routes:
  - {path: "/api/{kind}", methods: GET, tenant: caller, permission: "{kind}:read"}
  - {path: "/api/{kind}", methods: POST, tenant: caller, permission: "{kind}:create"}
  - {path: "/api/{kind}/{id}", methods: GET, tenant: caller, permission: "{kind}:read"}
  - {path: "/api/{kind}/{id}", methods: [PUT, PATCH], tenant: caller, permission: "{kind}:update"}
  - {path: "/api/{kind}/{id}", methods: DELETE, tenant: caller, permission: "{kind}:delete"}
  - {path: "/api/{kind}/{id}/execute", methods: POST, tenant: caller, permission: "{kind}:execute"}

  # A scoped grant counts only on the routes from here on, which know their environment. Here `environmentId`
  # is held against the path and `labels` against the lookup, so the environment must exist.
  - path: /api/environment/{id}
    <<: &on-environment
      tenant: caller
      attributes: {environmentId: path.id}
      resource: {lookup: "/api/environment/{id}"}
    methods: GET
    permission: environment:read
  - {path: "/api/environment/{id}", <<: *on-environment, methods: [PUT, PATCH], permission: environment:update}
  - {path: "/api/environment/{id}", <<: *on-environment, methods: DELETE, permission: environment:delete}
  - {path: "/api/environment/{id}/deploy", <<: *on-environment, methods: POST, permission: environment:deploy}
  - {path: "/api/environment/{id}/rollback", <<: *on-environment, methods: POST, permission: environment:rollback}

  # A new promotion has nothing to look up, so a grant scoped by `labels` cannot request one.
  - path: /api/promotion
    methods: POST
    tenant: caller
    permission: promotion:create
    attributes: {environmentId: [body.environmentId, query.environmentId]}
  - {path: /api/promotion, methods: GET, tenant: caller, permission: promotion:read}

  - path: /api/promotion/{id}/approve
    methods: POST
    tenant: caller
    permission: promotion:approve
    resource: {lookup: "/api/promotion/{id}"}
    # One person is `ID` in the provider's JWT and `user:ID` after a login, so both spellings are compared.
    when:
      - condition: "!resource.separationOfDuties || caller.via == 'people' || caller.subject.startsWith('user:')"
        code: sod_violation
        message: only a person can approve this promotion
      - condition: >-
          !resource.separationOfDuties
          || ![resource.requesterId, 'user:' + resource.requesterId].exists(id, id in [caller.subject, 'user:' + caller.subject])
        code: self_approval_denied
        message: who requested a promotion cannot approve it
      - condition: >-
          !resource.separationOfDuties
          || ![resource.releaseCreatorId, 'user:' + resource.releaseCreatorId].exists(id, id in [caller.subject, 'user:' + caller.subject])
          || resource.approvers.exists(approver, ![approver, 'user:' + approver].exists(id, id in [caller.subject, 'user:' + caller.subject]))
        code: sod_violation
        message: who created the release cannot be its only approver
    verdict: valid
    audit: true

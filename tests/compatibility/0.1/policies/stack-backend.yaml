# A Pulumi-compatible state service. Roles are held per organization, and the method picks the role.
version: 1
listen: ${LISTEN:-127.0.0.1:8080}
upstream: ${UPSTREAM:-http://127.0.0.1:3000}
store: ${STORE:-sqlite:stack-backend.db}
errors: {format: pulumi}

authenticators:
  dev:
    static:
      users:
        - {token: "${DEV_TOKEN:-}", login: "${DEV_LOGIN:-dev}", org: "${DEV_ORG:-dev-org}", role: admin}
        - ${DEV_USERS:-} # a JSON array of {"token", "login", "org", "role"}
  descope:
    descope: {project_id: "${DESCOPE_PROJECT_ID:-}", base_url: "${DESCOPE_BASE_URL:-}"}
    # Descope's tokens name tenants by id. Where URLs use an org's name instead, list each one:
    # tenant_map: {T2abc: acme}
  updates:
    lease: {ttl: 5m}

roles:
  viewer: {}
  member: {inherits: viewer}
  admin: {inherits: member}

methods: {GET: viewer, HEAD: viewer, POST: member, PATCH: member, DELETE: admin}

routes:
  - {path: /healthz, methods: GET, public: true}
  - {path: /api/capabilities, methods: GET, public: true}
  - {path: /api/user/**, tenant: caller}
  - {path: "/api/user/organizations/{org}/**", tenant: path.org}
  - {path: "/api/stacks/{org}/**", tenant: path.org}

  # Starting an update gives a lease, which is good for that update's own routes and nothing else.
  - {path: "/api/stacks/{org}/{project}/{stack}/update/{id}", methods: POST, tenant: path.org, lease: start}
  - {path: "/api/stacks/{org}/{project}/{stack}/update/{id}", tenant: path.org}
  - {path: "/api/stacks/{org}/{project}/{stack}/update/{id}/cancel", methods: POST, tenant: path.org, lease: cancel}
  - path: /api/stacks/{org}/{project}/{stack}/update/{id}/checkpoint
    <<: &with-lease {methods: PATCH, tenant: path.org, lease: use, forward_credential: true}
  - {path: "/api/stacks/{org}/{project}/{stack}/update/{id}/checkpointverbatim", <<: *with-lease}
  - {path: "/api/stacks/{org}/{project}/{stack}/update/{id}/checkpointdelta", <<: *with-lease}
  - {path: "/api/stacks/{org}/{project}/{stack}/update/{id}/journalentries", <<: *with-lease}
  - {path: "/api/stacks/{org}/{project}/{stack}/update/{id}/events/batch", <<: *with-lease, methods: POST}
  - {path: "/api/stacks/{org}/{project}/{stack}/update/{id}/renew_lease", <<: *with-lease, methods: POST, lease: renew}
  - {path: "/api/stacks/{org}/{project}/{stack}/update/{id}/complete", <<: *with-lease, methods: POST, lease: end}

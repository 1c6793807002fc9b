# A platform's API. The org is in the path, and the caller must be a member and hold the permission.
version: 1
listen:
  address: ${LISTEN:-127.0.0.1:8443}
  tls: {cert_file: "${TLS_CERT:-tls.crt}", key_file: "${TLS_KEY:-tls.key}"}
upstream: ${UPSTREAM:-http://127.0.0.1:3000}
store: ${STORE:-sqlite:control-plane.db}

# People get tokens by the device flow, service principals by client credentials. A token names no
# org: memberships are kept in the store and checked on each request.
authority:
  url: ${PUBLIC_URL:-https://localhost:8443}
  login:
    issuer: ${ISSUER:-https://login.example.com}
    client_id: ${CLIENT_ID:-sidegate}
    client_secret: ${CLIENT_SECRET}
  admin_permission: orgs:admin
  token_prefix: ${TOKEN_PREFIX:-sg_}
  lifetimes: {access_token: 15m, refresh_token: 30d, device_code: 10m}

authenticators:
  nodes:
    mtls:
      ca_file: ${NODE_CA:-nodes-ca.crt}
      subject: dns
      clients: [{name: "*.nodes.example.com", role: node}]
    subject_prefix: "node:"

roles:
  readonly:
    permissions: [orgs:read, apps:read, envs:read, releases:read, routes:read, volumes:read,
                  secrets:read-metadata, logs:read]
  developer:
    inherits: readonly
    permissions: [deploys:write, rollbacks:write, routes:write, volumes:write, secrets:write]
  admin:
    inherits: developer
    permissions: [orgs:admin, apps:write, envs:write, releases:write, exec:write, ipv4:write,
                  ports:write, secrets:read-material]
  owner: {inherits: admin, permissions: [billing:read, billing:write]}
  node: {permissions: nodes:admin}

tenancy:
  opt_in:
    secrets:read-material: [example-org] # the orgs that have turned it on

x-rules:
  - &read {methods: GET, tenant: path.org_id}
  - &write {methods: [POST, PUT, PATCH, DELETE], tenant: path.org_id, audit: true}

routes:
  - {path: "/v1/orgs/{org_id}", <<: *read, permission: orgs:read}
  - {path: "/v1/orgs/{org_id}", <<: *write, permission: orgs:admin}

  # apps, envs, releases, routes, volumes, billing
  - {path: "/v1/orgs/{org_id}/{kind}/**", <<: *read, permission: "{kind}:read"}
  - {path: "/v1/orgs/{org_id}/{kind}/**", <<: *write, permission: "{kind}:write"}

  # These have no read permission of their own.
  - {path: "/v1/orgs/{org_id}/deploys/**", <<: *read, permission: releases:read}
  - {path: "/v1/orgs/{org_id}/deploys/**", <<: *write, permission: deploys:write}
  - {path: "/v1/orgs/{org_id}/rollbacks/**", <<: *read, permission: releases:read}
  - {path: "/v1/orgs/{org_id}/rollbacks/**", <<: *write, permission: rollbacks:write}
  - {path: "/v1/orgs/{org_id}/ipv4/**", <<: *read, permission: routes:read}
  - {path: "/v1/orgs/{org_id}/ipv4/**", <<: *write, permission: ipv4:write}
  - {path: "/v1/orgs/{org_id}/ports/**", <<: *read, permission: routes:read}
  - {path: "/v1/orgs/{org_id}/ports/**", <<: *write, permission: ports:write}

  - {path: "/v1/orgs/{org_id}/members/**", <<: *read, permission: orgs:read}
  - {path: "/v1/orgs/{org_id}/members/**", <<: *write, permission: orgs:admin}
  - {path: "/v1/orgs/{org_id}/secrets/**", <<: *read, permission: secrets:read-metadata}
  - {path: "/v1/orgs/{org_id}/secrets/**", <<: *write, permission: secrets:write}
  - {path: "/v1/orgs/{org_id}/secrets/{name}/material/**", <<: *read, permission: secrets:read-material, audit: true}
  - {path: "/v1/orgs/{org_id}/logs/**", <<: *read, permission: logs:read, rate_limit: {requests: 120, per: 1m}}
  - {path: "/v1/orgs/{org_id}/exec/**", tenant: path.org_id, permission: exec:write, audit: true, rate_limit: {requests: 10, per: 1m}}

  # A permission reaches a collection and its items, and nothing nested in an item: `envs:read` must not
  # open envs/1/exec. Give each nested path a route of its own, as a secret's material has.
  - {path: "/v1/orgs/{org_id}/{kind}/{id}/{nested}/**", deny: true}
  - {path: "/v1/orgs/{org_id}/deploys/{id}/{nested}/**", deny: true}
  - {path: "/v1/orgs/{org_id}/rollbacks/{id}/{nested}/**", deny: true}
  - {path: "/v1/orgs/{org_id}/ipv4/{id}/{nested}/**", deny: true}
  - {path: "/v1/orgs/{org_id}/ports/{id}/{nested}/**", deny: true}
  - {path: "/v1/orgs/{org_id}/members/{id}/{nested}/**", deny: true}
  - {path: "/v1/orgs/{org_id}/secrets/{id}/{nested}/**", deny: true}
  - {path: "/v1/orgs/{org_id}/logs/{id}/{nested}/**", deny: true}

  # Infrastructure has no tenant, so no role held in an org counts here.
  - {path: /v1/nodes/**, authenticators: nodes, permission: nodes:admin}

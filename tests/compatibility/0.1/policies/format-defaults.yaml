# As little as possible is set, so the defaults decide.
version: 1
listen: 127.0.0.1:0
upstream: ${UPSTREAM}

authenticators:
  idp:
    jwt: {issuer: "${ISSUER}", audience: api}

roles:
  viewer: {}
  admin: {inherits: viewer, permissions: "*"}

methods: {GET: viewer, POST: admin}

routes:
  - {path: /open/**, public: true}
  - {path: /open/admin, role: admin}
  - {path: /open/form, methods: POST, role: viewer}
  - {path: /items/**}
  - {path: /page, methods: GET, authenticated: true}
  - {path: "/orgs/{org}", tenant: path.org}
  - {path: /mine, tenant: caller}
  - {path: /scoped, scope: read}
  - {path: /granted, permission: "orders:read"}
  - {path: /conditional, when: "true"}

version: 1
listen: 127.0.0.1:8080
upstream: http://127.0.0.1:3000 # your app

authenticators:
  # One token to try things with. It comes from the environment, so this file holds no secret.
  dev:
    static:
      users:
        - {token: "${DEV_TOKEN}", login: dev, role: viewer}
  # For real users, put your identity provider in its place:
  # idp:
  #   jwt: {issuer: "https://idp.example", audience: my-api}

roles:
  viewer: {}
  editor: {inherits: [viewer]}

# The role that each method needs. A method that is not listed is denied.
methods: {GET: viewer, HEAD: viewer, POST: editor, PUT: editor, PATCH: editor, DELETE: editor}

# The most specific path wins, whatever the order. A request that matches none is denied.
routes:
  - {path: /healthz, methods: [GET], public: true}
  - {path: "/api/**"}

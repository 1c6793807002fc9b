version: 1
listen: 0.0.0.0:8080              # a published port does not reach a container's loopback
upstream: http://app:3000
admin: {listen: "0.0.0.0:9090"}   # for the app; not published
shutdown: {delay: 0s, timeout: 25s}
store: sqlite:/var/lib/sidegate/sidegate.db
identity: {key_file: /var/lib/sidegate/identity.pem, audience: orders}

authenticators:
  keys: {api_key: {}}

roles:
  viewer: {}
  editor: {inherits: [viewer]}

methods: {GET: viewer, POST: editor, DELETE: editor}

routes:
  - {path: /healthz, methods: [GET], public: true}
  - {path: "/orgs/{org}/orders/**", tenant: path.org}

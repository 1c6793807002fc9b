version: 1
listen: 127.0.0.1:8080            # for other machines, use 0.0.0.0 and add `tls`
upstream: http://127.0.0.1:3000
admin: {listen: "127.0.0.1:9090"}
shutdown: {delay: 0s, timeout: 25s}
store: sqlite:/var/lib/sidegate/sidegate.db
identity: {key_file: identity.pem, audience: orders}
log: {requests: denied}
audit: {file: /var/log/sidegate/audit.log}   # the journal drops lines that come too fast

authenticators:
  keys: {api_key: {}}

roles:
  viewer: {}
  editor: {inherits: [viewer]}

methods: {GET: viewer, POST: editor, DELETE: editor}

routes:
  - {path: /healthz, methods: [GET], public: true}
  - {path: "/orgs/{org}/orders/**", tenant: path.org}

version: 1
listen: 127.0.0.1:0
trusted_proxies: 127.0.0.1
forward_auth: {dialect: envoy-http, path_prefix: /check}
store: {url: "${STORE}"}
authenticators:
  idp: {jwt: {issuer: idp, audience: api, secret_file: test-only-hs256.key}}
  keys: {api_key: {audit: none}}
roles: {admin: {}}
routes:
  - {path: /open/**, public: true}
  - {path: /open/admin, role: admin}

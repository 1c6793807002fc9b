version: 1
listen: 127.0.0.1:0
trusted_proxies: 127.0.0.1
forward_auth: caddy
cors: {origins: "*", preflight: upstream}
identity: {algorithm: HS256, key: test-only-secret-of-at-least-32-bytes}
authenticators:
  idp: {jwt: {issuer: idp, audience: api, secret_file: test-only-hs256.key}}
roles: {admin: {}}
routes:
  - {path: /open/**, public: true}
  - {path: /open/admin, role: admin}

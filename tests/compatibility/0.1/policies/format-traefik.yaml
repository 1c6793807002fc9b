version: 1
listen: 127.0.0.1:0
trusted_proxies: 127.0.0.1
forward_auth: traefik
log: {requests: none}
paths: {semicolons: reject}
identity: {algorithm: RS256, key_file: test-only-rs256.key}
authenticators:
  idp: {jwt: {issuer: idp, audience: api, secret_file: test-only-hs256.key}}
roles: {admin: {}}
routes:
  - {path: /open/**, public: true}
  - {path: /open/admin, role: admin}

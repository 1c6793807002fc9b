version: 1
listen: 127.0.0.1:0
trusted_proxies: 127.0.0.1
forward_auth: nginx
errors: {format: problem}
log: {requests: denied}
paths: {semicolons: literal}
identity: {algorithm: EdDSA, key_file: test-only-eddsa.key}
authenticators:
  idp: {jwt: {issuer: idp, audience: api, secret_file: test-only-hs256.key}}
roles: {admin: {}}
routes:
  - {path: /open/**, public: true}
  - {path: /open/admin, role: admin}

version: 1
listen: 127.0.0.1:0
trusted_proxies: 127.0.0.1
forward_auth: envoy-grpc
mode: report-only
authenticators:
  idp:
    jwt: {issuer: "${ISSUER}", audience: api, jwks: {refresh: 1m}, http: {timeout: 1s}}
roles: {admin: {}}
routes:
  - {path: /open/**, public: true}
  - {path: /open/admin, role: admin}

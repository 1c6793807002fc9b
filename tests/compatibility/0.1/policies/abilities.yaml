# A function platform. /type/string/reverse calls the proc type.string.reverse, and an
# authorization, made from a secret, can call only the packages and procs in its list.
version: 1
listen: ${LISTEN:-127.0.0.1:8080}
upstream: ${UPSTREAM:-http://127.0.0.1:3000}
store: ${STORE:-sqlite:abilities.db}

authenticators:
  accounts:
    secret: {insecure: [auth.create, proc.update]}
    default_role: owner

roles:
  owner: {permissions: "*"}

routes:
  - {path: "/{package}/**", tenant: caller, permission: "{package}.{**}"}
  - {path: /auth/create, methods: POST, tenant: caller, permission: auth.create, endpoint: create-authorization, audit: true}

  # The app takes arguments from the query or the body, so a confined ability is held against both.
  - path: /keyv/**
    tenant: caller
    permission: keyv.{**}
    attributes:
      bucket: [query.bucket, body.bucket]
      key: [query.key, body.key]
    # To check a confined ability the gate reads the body, so a larger one gets 413. Other callers have no limit.
    body: {fields: [bucket, key], max_size: 1MiB}

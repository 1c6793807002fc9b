x-callers:
  - &secret {sub: s1, tenants: acme}
  - &types {<<: *secret, limited_to: [type, keyv.get]}
  - &confined {<<: *secret, limited_to: [{permission: keyv, scope: {bucket: logs, key_prefix: app/}}]}

tests:
  - {name: nothing is public, request: POST /type/string/reverse, expect: unauthorized}
  - {name: a secret has full access, request: POST /proc/update, claims: *secret, expect: allow, tenant: acme}
  - {name: and makes authorizations, request: POST /auth/create, claims: *secret, expect: allow}

  - {name: a package covers its procs, request: POST /type/string/reverse, claims: *types, expect: allow}
  - {name: by whole segments only, request: POST /types/string/reverse, claims: *types, expect: insufficient_scope}
  - {name: a proc covers itself, request: POST /keyv/get, claims: *types, expect: allow}
  - {name: and not its neighbours, request: POST /keyv/set, claims: *types, expect: insufficient_scope}
  - {name: an authorization cannot make another unless it lists that, request: POST /auth/create, claims: *types, expect: insufficient_scope}
  - {name: an empty list allows nothing, request: POST /type/string/reverse, claims: {<<: *secret, limited_to: []}, expect: insufficient_scope}
  - {name: a dotted path is no way round, request: POST /keyv.get, claims: *confined, expect: forbidden}
  - {name: an expired authorization is refused, request: POST /type/string/reverse, claims: {<<: *types, exp: 1000}, now: 1001, expect: token_expired}

  - {name: inside bucket and prefix by query, request: "POST /keyv/get?bucket=logs&key=app/1", claims: *confined, expect: allow}
  - {name: and by body, request: POST /keyv/set, body: {bucket: logs, key: app/1, value: 7}, claims: *confined, expect: allow}
  - {name: another bucket, request: "POST /keyv/get?bucket=users&key=app/1", claims: *confined, expect: insufficient_scope}
  - {name: another prefix, request: "POST /keyv/get?bucket=logs&key=db/1", claims: *confined, expect: insufficient_scope}
  - {name: no bucket at all, request: "POST /keyv/get?key=app/1", claims: *confined, expect: insufficient_scope}
  - {name: no escape through the body, request: "POST /keyv/get?bucket=logs&key=app/1", body: {bucket: users}, claims: *confined, expect: insufficient_scope}
  - {name: nor through the query, request: "POST /keyv/get?key=db/1", body: {bucket: logs, key: app/1}, claims: *confined, expect: insufficient_scope}
  - {name: nor by repeating an argument, request: "POST /keyv/get?bucket=logs&key=app/1&bucket=users", claims: *confined, expect: invalid_request}
  - name: nor through a form
    request: POST /keyv/get?bucket=logs&key=app/1
    headers: {Content-Type: application/x-www-form-urlencoded}
    body: bucket=users
    claims: *confined
    expect: invalid_request

x-callers:
  - &viewer {sub: ann, role: viewer}
  - &admin {sub: ann, role: admin}

tests:
  - {name: no route denies, request: GET /other, claims: *admin, expect: forbidden}
  - {name: a route needs a credential, request: GET /items, expect: unauthorized}
  - {name: the method picks the role, request: GET /items/1, claims: *viewer, expect: allow}
  - {name: and a lesser role fails, request: POST /items/1, claims: *viewer, expect: forbidden}
  - {name: an unmapped method is denied, request: DELETE /items/1, claims: *admin, expect: forbidden}
  - {name: HEAD needs its own entry in methods, request: HEAD /items/1, claims: *admin, expect: forbidden}
  - {name: a GET route takes HEAD, request: HEAD /page, claims: *viewer, expect: allow}
  - {name: a condition leaves the method's role in force, request: GET /conditional, claims: {sub: ann}, expect: forbidden}
  - {name: which then suffices, request: GET /conditional, claims: *viewer, expect: allow}

  - {name: a wide route takes the rest, request: GET /open/x, expect: allow}
  - {name: the most specific path wins, request: GET /open/admin, expect: unauthorized}
  - {name: a trailing slash is ignored, request: GET /open/admin/, expect: unauthorized}
  - {name: a path is decoded, request: GET /open/%61dmin, expect: unauthorized}
  - {name: letter case opens nothing, request: GET /open/ADMIN, expect: unauthorized}
  - {name: a method never falls through, request: GET /open/form, claims: *admin, expect: forbidden}
  - {request: GET /open//x, expect: invalid_path}
  - {request: "GET /open/x;v=1", expect: invalid_path}
  - {request: GET /open/a%2Fb, expect: invalid_path}
  - {request: GET /open/%2e%2e/items, expect: invalid_path}
  - {request: "POST /open/x?_method=DELETE", expect: invalid_request}

  - {name: a caller needs `sub`, request: GET /page, claims: {role: admin}, expect: unauthorized}
  - {name: a token lives until `exp`, request: GET /page, claims: {sub: ann, exp: 2000}, now: 1999, expect: allow}
  - {name: and no longer, request: GET /page, claims: {sub: ann, exp: 2000}, now: 2000, expect: token_expired}
  - {name: "`roles` is read", request: POST /items, claims: {sub: ann, roles: [admin]}, expect: allow}
  - {name: and goes before `role`, request: POST /items, claims: {sub: ann, roles: [viewer], role: admin}, expect: forbidden}
  - {name: role names are case-sensitive, request: GET /items, claims: {sub: ann, role: Admin}, expect: forbidden}
  - {name: "`scope` is split at spaces", request: GET /scoped, claims: {sub: ann, scope: write read}, expect: allow}
  - {name: "`scp` is read", request: GET /scoped, claims: {sub: ann, scp: [read]}, expect: allow}
  - {name: no role gives a scope, request: GET /scoped, claims: *admin, expect: insufficient_scope}
  - {name: a role gives a permission, request: GET /granted, claims: *admin, expect: allow}
  - {name: no claim does, request: GET /granted, claims: {sub: ann, permissions: ["*"], scope: "orders:read"}, expect: insufficient_scope}

  - {name: a global role counts in a member's tenant, request: GET /orgs/acme, claims: {<<: *viewer, tenants: acme}, expect: allow}
  - {name: no role opens every tenant, request: GET /orgs/acme, claims: *admin, expect: org_access_denied}
  - {name: tenant ids are exact, request: GET /orgs/ACME, claims: {<<: *admin, tenants: [acme]}, expect: org_access_denied}
  - {name: a role counts in its tenant, request: POST /orgs/acme, claims: &two {sub: ann, tenants: {acme: [admin], globex: {roles: [viewer]}}}, expect: allow}
  - {name: not in another, request: POST /orgs/globex, claims: *two, expect: forbidden}
  - {name: and not globally, request: GET /items, claims: *two, expect: forbidden}
  - {name: the only tenant is the caller's, request: GET /mine, claims: {<<: *viewer, tenants: [acme]}, expect: allow, tenant: acme}
  - {name: of two tenants neither is, request: GET /mine, claims: *two, expect: deny}

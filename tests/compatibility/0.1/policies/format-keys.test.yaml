x-callers:
  - &nobody {uid: ann, token_use: access}
  - &viewer {uid: ann, token_use: access, groups: [viewer], app: {orgs: [acme]}}
  - &member {uid: ann, token_use: service, realm: {roles: [member]}, app: {orgs: [acme, main]}}
  - &admin {uid: ann, token_use: access, groups: admin, app: {orgs: [acme, globex]}}
x-payment: &payment {request: POST /payments, claims: *nobody, body: {amount: 500}, now: "2030-01-01T17:59:59Z", address: 10.0.0.1}

tests:
  - {request: GET /status, expect: allow}
  - {request: GET //status, expect: allow}
  - {request: "GET /status;v=1", expect: allow}
  - {request: "GET /internal;v=1/x", claims: *admin, expect: forbidden}
  - {request: GET /me, claims: *nobody, expect: allow}
  - {name: a required claim is wrong, request: GET /me, claims: {uid: ann, token_use: id}, expect: unauthorized}
  - {name: the subject is not `sub`, request: GET /me, claims: {sub: ann, token_use: access}, expect: unauthorized}
  - {name: another authenticator, request: GET /me, authenticator: partner, claims: {sub: ann}, expect: unauthorized}
  - {request: "GET https://admin.example/admin", claims: *admin, expect: allow}
  - {request: "GET https://admin.example/admin", claims: *member, expect: forbidden}
  - {request: "GET https://other.example/admin", claims: *admin, expect: forbidden}
  - {request: GET /packages/a%2Fb, claims: *viewer, expect: allow}
  - {request: GET /billing/a%2Fb, claims: *member, expect: invalid_path}
  - {request: GET /billing/a, claims: *member, expect: allow}
  - {request: GET /reports, claims: {<<: *nobody, granted: reports.read reports.list}, expect: allow}
  - {request: GET /reports, claims: {<<: *admin, granted: reports.read, scope: reports.list}, expect: insufficient_scope}

  - {request: GET /by-header, claims: *member, expect: allow, tenant: main}
  - {request: GET /by-header, claims: *viewer, expect: org_access_denied}
  - {request: GET /by-header, headers: {X-Tenant: acme}, claims: *viewer, expect: allow, tenant: acme}
  - {request: GET /by-header, headers: {X-Tenant: [acme, acme]}, claims: *viewer, expect: invalid_request}
  - {request: "GET /by-query?org=acme", claims: *viewer, expect: allow, tenant: acme}
  - {request: GET /by-query, claims: *viewer, expect: invalid_request}
  - {request: GET /by-caller, claims: *viewer, expect: allow, tenant: acme}
  - {request: GET /by-caller, claims: {<<: *admin, org: globex}, expect: allow, tenant: globex}
  - {request: GET /by-caller, claims: {<<: *admin, org: initech}, expect: org_access_denied}
  - {request: "GET https://Acme/by-host", claims: *viewer, expect: allow, tenant: acme}
  - {request: "GET https://acme.apps.example/by-label", claims: *viewer, expect: allow, tenant: acme}
  - {request: "GET https://globex.apps.example/by-label", claims: *viewer, expect: org_access_denied}
  - {request: GET /orgs/initech/orders, claims: {<<: *nobody, groups: support}, expect: allow}
  - {request: GET /orgs/initech/orders, claims: *admin, expect: org_access_denied}
  - {request: POST /orgs/acme/export, claims: *admin, expect: allow}
  - {request: POST /orgs/globex/export, claims: *admin, expect: insufficient_scope}

  - {name: mapped names, request: POST /orgs/acme/orders, authenticator: partner, claims: {sub: pat, o: {id: T1, role: buyer}}, expect: allow}
  - {name: an unmapped role, request: POST /orgs/acme/orders, authenticator: partner, claims: {sub: pat, o: {id: T1, role: member}}, expect: forbidden}
  - {name: a role over the cap, request: POST /orgs/acme/export, authenticator: partner, claims: {sub: pat, o: {id: T1, role: boss}}, expect: insufficient_scope}
  - {name: a tenant over the cap, request: GET /orgs/globex/orders, authenticator: partner, claims: {sub: pat, o: {id: T2, role: buyer}}, expect: org_access_denied}
  - {name: the default role, request: GET /orgs/acme/orders, authenticator: partner, claims: {sub: pat, o: {id: T1}}, expect: allow}
  - {name: another's subject prefix, request: GET /me, claims: {uid: "partner:pat", token_use: access}, expect: unauthorized}

  - {request: GET /call/orders/items/add, claims: *member, expect: allow}
  - {request: GET /call/orders2, claims: *member, expect: insufficient_scope}
  - {request: GET /call/mail/read, claims: *viewer, expect: allow}
  - {request: GET /call/mail/send, claims: {<<: *nobody, grants: [mail]}, expect: allow}
  - {request: GET /call/mail/send, claims: {<<: *admin, only: [mail.send]}, expect: allow}
  - {request: GET /call/mail/read, claims: {<<: *admin, only: [mail.send]}, expect: insufficient_scope}
  - {request: GET /billing/a, claims: {<<: *admin, only: [mail.send]}, expect: insufficient_scope}
  - {request: POST /deploy/staging, claims: *member, expect: allow}
  - {request: POST /deploy/prod, claims: *member, expect: insufficient_scope}
  - {request: "POST /files?key=logs/a", headers: {X-Bucket: app}, claims: *member, expect: allow}
  - {request: "POST /files?key=logs/a", headers: {X-Bucket: app}, body: {key: mail/a}, claims: *member, expect: insufficient_scope}
  - {request: POST /hosts/1, claims: *member, resource: {meta: {labels: {tier: dev, zone: a}}}, expect: allow}
  - {request: POST /hosts/1, claims: *member, resource: {meta: {labels: {tier: prod}}}, expect: insufficient_scope}
  - {request: PUT /posts/1, claims: *member, resource: {author: ann}, expect: allow}
  - {request: PUT /posts/1, claims: *member, resource: {author: bob}, expect: insufficient_scope}
  - {request: PUT /posts/1, claims: *member, resource: null, expect: forbidden}

  - {<<: *payment, expect: allow, verdict: small}
  - {<<: *payment, body: {amount: 501}, expect: too_much}
  - {<<: *payment, body: {}, expect: forbidden}
  - {<<: *payment, now: "2030-01-01T18:00:00Z", expect: forbidden}
  - {<<: *payment, address: 192.0.2.1, expect: forbidden}
  - {request: POST /orgs/acme/jobs/1, claims: *member, expect: allow}
  - {request: POST /orgs/acme/jobs/1, claims: *viewer, expect: forbidden}

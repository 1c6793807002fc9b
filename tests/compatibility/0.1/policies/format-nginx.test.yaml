tests:
  - {request: GET /open/admin, claims: {sub: ann, role: admin}, expect: allow}
  - {request: GET /open/admin, expect: unauthorized}
  - {request: "GET /open/admin;v=1", expect: allow}

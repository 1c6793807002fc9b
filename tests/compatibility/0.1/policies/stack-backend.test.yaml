x-callers:
  - &viewer {sub: vera, tenants: {acme: [viewer]}}
  - &member {sub: max, tenants: {acme: [member]}}
  - &admin {sub: ada, tenants: {acme: [admin]}}
  - &mixed {sub: mia, tenants: {acme: {roles: [viewer, admin]}, globex: {roles: [viewer]}, initech: {}}}
  - &lease {sub: max, tenants: acme, lease: {org: acme, project: web, stack: dev, id: 1}}

tests:
  - {name: health is public, request: GET /healthz, expect: allow}
  - {name: capabilities are public, request: GET /api/capabilities, expect: allow}
  - {name: stacks are not, request: GET /api/stacks/acme/web/dev, expect: unauthorized}

  - {name: a viewer reads, request: GET /api/stacks/acme/web/dev, claims: *viewer, expect: allow}
  - {name: a viewer probes, request: HEAD /api/stacks/acme/web, claims: *viewer, expect: allow}
  - {name: a viewer cannot create, request: POST /api/stacks/acme/web, claims: *viewer, expect: forbidden}
  - {name: a viewer cannot change, request: PATCH /api/stacks/acme/web/dev/tags, claims: *viewer, expect: forbidden}
  - {name: a member creates, request: POST /api/stacks/acme/web, claims: *member, expect: allow}
  - {name: a member changes, request: PATCH /api/stacks/acme/web/dev/tags, claims: *member, expect: allow}
  - {name: a member cannot delete, request: DELETE /api/stacks/acme/web/dev, claims: *member, expect: forbidden}
  - {name: an admin deletes, request: DELETE /api/stacks/acme/web/dev, claims: *admin, expect: allow}
  - {name: nobody has other methods, request: PUT /api/stacks/acme/web/dev, claims: *admin, expect: forbidden}

  - {name: the highest role wins, request: DELETE /api/stacks/acme/web/dev, claims: *mixed, expect: allow}
  - {name: but only in its own org, request: DELETE /api/stacks/globex/web/dev, claims: *mixed, expect: forbidden}
  - {name: membership alone gives nothing, request: GET /api/stacks/initech/web, claims: *mixed, expect: forbidden}
  - {name: an admin is a stranger elsewhere, request: GET /api/stacks/globex/web, claims: *admin, expect: org_access_denied}
  - {name: the user page is about the caller's org, request: GET /api/user, claims: *viewer, expect: allow, tenant: acme}
  - {name: another org's page is closed, request: GET /api/user/organizations/globex, claims: *admin, expect: org_access_denied}

  - {name: a member starts an update, request: POST /api/stacks/acme/web/dev/update/1, claims: *member, expect: allow}
  - {name: a member cancels an update, request: POST /api/stacks/acme/web/dev/update/1/cancel, claims: *member, expect: allow}
  - {name: a viewer cannot start one, request: POST /api/stacks/acme/web/dev/update/1, claims: *viewer, expect: forbidden}

  # A user's token never stands in for a lease.
  - {request: PATCH /api/stacks/acme/web/dev/update/1/checkpoint, claims: *admin, expect: unauthorized}
  - {request: PATCH /api/stacks/acme/web/dev/update/1/checkpointverbatim, claims: *admin, expect: unauthorized}
  - {request: PATCH /api/stacks/acme/web/dev/update/1/checkpointdelta, claims: *admin, expect: unauthorized}
  - {request: PATCH /api/stacks/acme/web/dev/update/1/journalentries, claims: *admin, expect: unauthorized}
  - {request: POST /api/stacks/acme/web/dev/update/1/events/batch, claims: *admin, expect: unauthorized}
  - {request: POST /api/stacks/acme/web/dev/update/1/renew_lease, claims: *admin, expect: unauthorized}
  - {request: POST /api/stacks/acme/web/dev/update/1/complete, claims: *admin, expect: unauthorized}

  # A lease opens the routes of its own update.
  - {request: PATCH /api/stacks/acme/web/dev/update/1/checkpoint, authenticator: updates, claims: *lease, expect: allow}
  - {request: PATCH /api/stacks/acme/web/dev/update/1/checkpointverbatim, authenticator: updates, claims: *lease, expect: allow}
  - {request: PATCH /api/stacks/acme/web/dev/update/1/checkpointdelta, authenticator: updates, claims: *lease, expect: allow}
  - {request: PATCH /api/stacks/acme/web/dev/update/1/journalentries, authenticator: updates, claims: *lease, expect: allow}
  - {request: POST /api/stacks/acme/web/dev/update/1/events/batch, authenticator: updates, claims: *lease, expect: allow}
  - {request: POST /api/stacks/acme/web/dev/update/1/renew_lease, authenticator: updates, claims: *lease, expect: allow}
  - {request: POST /api/stacks/acme/web/dev/update/1/complete, authenticator: updates, claims: *lease, expect: allow}
  - {name: not another update's, request: POST /api/stacks/acme/web/dev/update/2/complete, authenticator: updates, claims: *lease, expect: forbidden}
  - {name: nor another stack's, request: POST /api/stacks/acme/web/prod/update/1/complete, authenticator: updates, claims: *lease, expect: forbidden}
  - {name: nor a user's routes, request: GET /api/stacks/acme/web/dev/update/1, authenticator: updates, claims: *lease, expect: unauthorized}
  - {name: nor cancel, request: POST /api/stacks/acme/web/dev/update/1/cancel, authenticator: updates, claims: *lease, expect: unauthorized}

  - {name: Descope's current tenant picks the org, request: GET /api/user, authenticator: descope, claims: {<<: *mixed, dct: globex}, expect: allow, tenant: globex}
  - {name: a role in Descope's project is none in a tenant, request: DELETE /api/stacks/acme/web/dev, authenticator: descope, claims: {<<: *viewer, roles: [admin]}, expect: forbidden}
  - {name: nor in one with an empty entry, request: GET /api/stacks/initech/web, authenticator: descope, claims: {<<: *mixed, roles: [admin], dct: initech}, expect: forbidden}
  - {name: the tenant's own role counts beside it, request: GET /api/stacks/acme/web, authenticator: descope, claims: {<<: *viewer, roles: [admin]}, expect: allow}
  - {name: with no tenants the roles are the current tenant's, request: DELETE /api/stacks/acme/web/dev, authenticator: descope, claims: &lone {sub: ada, roles: [admin], dct: acme}, expect: allow}
  - {name: and no other's, request: GET /api/stacks/globex/web, authenticator: descope, claims: *lone, expect: org_access_denied}

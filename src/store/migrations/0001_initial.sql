-- Written in the SQL that SQLite and PostgreSQL share. Times are Unix seconds, and absent
-- text is empty. Every name starts with `sidegate_`, so that an app can share the database.

-- One row. Every write that replicas must learn of raises `revision` first, which makes
-- writers take turns, so revisions are in the order of their commits.
CREATE TABLE sidegate_state (
    instance TEXT NOT NULL,
    revision BIGINT NOT NULL,
    -- The highest revision of any credential that has been deleted. A replica that had not
    -- come so far has missed that change for good, and reads everything again.
    collected BIGINT NOT NULL
);

CREATE TABLE sidegate_credentials (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    -- SHA-256 of the token, in hex. The token itself is never stored.
    digest TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    subject TEXT NOT NULL,
    tenant TEXT NOT NULL,
    -- JSON: roles, limits and whatever else the kind needs.
    details TEXT NOT NULL,
    -- The credential that this one was made from, and ends with.
    parent_id TEXT NOT NULL,
    -- Shared by the tokens of one lease, or by all that descends from one secret.
    family TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    ends_at BIGINT NOT NULL,
    -- 0 in good standing, 1 replaced but valid until `ends_at`, 2 revoked.
    state BIGINT NOT NULL,
    last_used_at BIGINT NOT NULL,
    revision BIGINT NOT NULL
);
CREATE INDEX sidegate_credentials_by_revision ON sidegate_credentials (revision);
CREATE INDEX sidegate_credentials_by_parent ON sidegate_credentials (parent_id);
CREATE INDEX sidegate_credentials_by_family ON sidegate_credentials (family, ends_at);
CREATE INDEX sidegate_credentials_by_subject ON sidegate_credentials (subject);
CREATE INDEX sidegate_credentials_by_kind ON sidegate_credentials (kind, id);
CREATE INDEX sidegate_credentials_by_end ON sidegate_credentials (ends_at);

-- Tokens that other issuers made, by `jti` or by subject.
CREATE TABLE sidegate_revocations (
    -- Empty: every authenticator, whatever it is called.
    authenticator TEXT NOT NULL,
    claim TEXT NOT NULL,
    value TEXT NOT NULL,
    revoked_at BIGINT NOT NULL,
    ends_at BIGINT NOT NULL,
    revision BIGINT NOT NULL,
    PRIMARY KEY (authenticator, claim, value)
);
CREATE INDEX sidegate_revocations_by_revision ON sidegate_revocations (revision);

CREATE TABLE sidegate_tenants (
    id TEXT PRIMARY KEY,
    first_seen_at BIGINT NOT NULL
);

CREATE TABLE sidegate_members (
    tenant TEXT NOT NULL,
    subject TEXT NOT NULL,
    -- A JSON list of names.
    roles TEXT NOT NULL,
    PRIMARY KEY (tenant, subject)
);
CREATE INDEX sidegate_members_by_subject ON sidegate_members (subject);

-- Rate limits that replicas share. A window starts with its first hit.
CREATE TABLE sidegate_counters (
    name TEXT PRIMARY KEY,
    hits BIGINT NOT NULL,
    ends_at BIGINT NOT NULL
);

-- Written in the transaction of the change that it describes.
CREATE TABLE sidegate_events (
    revision BIGINT NOT NULL,
    at BIGINT NOT NULL,
    actor TEXT NOT NULL,
    address TEXT NOT NULL,
    request_id TEXT NOT NULL,
    action TEXT NOT NULL,
    tenant TEXT NOT NULL,
    -- The id of what was changed: a credential's, a `jti`, or a subject.
    target TEXT NOT NULL,
    -- Whose it is.
    subject TEXT NOT NULL,
    -- A JSON object.
    details TEXT NOT NULL
);
CREATE INDEX sidegate_events_by_revision ON sidegate_events (revision);
CREATE INDEX sidegate_events_by_time ON sidegate_events (at);

-- migrate.go runs this, fills the new columns and tables, and then drops the heads' column sum.
ALTER TABLE forecheck_changes ADD COLUMN hash BYTEA NOT NULL DEFAULT '';
ALTER TABLE forecheck_changes ADD COLUMN checksum BIGINT NOT NULL DEFAULT 0;
ALTER TABLE forecheck_head ADD COLUMN hash BYTEA NOT NULL DEFAULT '';
ALTER TABLE forecheck_head ADD COLUMN live BIGINT NOT NULL DEFAULT 0;
ALTER TABLE forecheck_head ADD COLUMN migrated BIGINT NOT NULL DEFAULT 0;
ALTER TABLE forecheck_head ADD COLUMN checksum BIGINT NOT NULL DEFAULT 0;

CREATE TABLE forecheck_keys (
    kind     INTEGER NOT NULL,
    key      BYTEA   NOT NULL,
    changes  BIGINT  NOT NULL,
    checksum BIGINT  NOT NULL,
    PRIMARY KEY (kind, key)
);

ALTER TABLE forecheck_tenant_changes ADD COLUMN hash BYTEA NOT NULL DEFAULT '';
ALTER TABLE forecheck_tenant_changes ADD COLUMN checksum BIGINT NOT NULL DEFAULT 0;
ALTER TABLE forecheck_tenant_head ADD COLUMN hash BYTEA NOT NULL DEFAULT '';
ALTER TABLE forecheck_tenant_head ADD COLUMN live BIGINT NOT NULL DEFAULT 0;
ALTER TABLE forecheck_tenant_head ADD COLUMN migrated BIGINT NOT NULL DEFAULT 0;
ALTER TABLE forecheck_tenant_head ADD COLUMN checksum BIGINT NOT NULL DEFAULT 0;

CREATE TABLE forecheck_tenant_keys (
    kind     INTEGER NOT NULL,
    key      BYTEA   NOT NULL,
    changes  BIGINT  NOT NULL,
    checksum BIGINT  NOT NULL,
    tenant   TEXT    NOT NULL,
    PRIMARY KEY (tenant, kind, key)
);

-- The condition is always true. It keeps the planner from this index, except in the statements that repeat it.
DROP INDEX forecheck_decisions_by_time;
CREATE INDEX forecheck_decisions_by_time ON forecheck_decisions (tenant, class, micros, id) WHERE id > 0;

-- migrate.go runs this, fills the new columns and tables, and then drops the heads' column sum.
ALTER TABLE forecheck_changes ADD COLUMN hash BLOB NOT NULL DEFAULT x'';
ALTER TABLE forecheck_changes ADD COLUMN checksum INTEGER NOT NULL DEFAULT 0;
ALTER TABLE forecheck_head ADD COLUMN hash BLOB NOT NULL DEFAULT x'';
ALTER TABLE forecheck_head ADD COLUMN live INTEGER NOT NULL DEFAULT 0;
ALTER TABLE forecheck_head ADD COLUMN migrated INTEGER NOT NULL DEFAULT 0;
ALTER TABLE forecheck_head ADD COLUMN checksum INTEGER NOT NULL DEFAULT 0;

CREATE TABLE forecheck_keys (
    kind     INTEGER NOT NULL,
    key      BLOB    NOT NULL,
    changes  INTEGER NOT NULL,
    checksum INTEGER NOT NULL,
    PRIMARY KEY (kind, key)
) WITHOUT ROWID;

ALTER TABLE forecheck_tenant_changes ADD COLUMN hash BLOB NOT NULL DEFAULT x'';
ALTER TABLE forecheck_tenant_changes ADD COLUMN checksum INTEGER NOT NULL DEFAULT 0;
ALTER TABLE forecheck_tenant_head ADD COLUMN hash BLOB NOT NULL DEFAULT x'';
ALTER TABLE forecheck_tenant_head ADD COLUMN live INTEGER NOT NULL DEFAULT 0;
ALTER TABLE forecheck_tenant_head ADD COLUMN migrated INTEGER NOT NULL DEFAULT 0;
ALTER TABLE forecheck_tenant_head ADD COLUMN checksum INTEGER NOT NULL DEFAULT 0;

CREATE TABLE forecheck_tenant_keys (
    kind     INTEGER NOT NULL,
    key      BLOB    NOT NULL,
    changes  INTEGER NOT NULL,
    checksum INTEGER NOT NULL,
    tenant   TEXT    NOT NULL,
    PRIMARY KEY (tenant, kind, key)
) WITHOUT ROWID;

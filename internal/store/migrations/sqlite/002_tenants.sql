-- The default tenant keeps its own tables, so nothing is rewritten and its writes cost what they did.
CREATE TABLE forecheck_tenant_head (
    position   INTEGER NOT NULL,
    sum        INTEGER NOT NULL,
    generation TEXT    NOT NULL,
    leases     BLOB    NOT NULL,
    bytes      INTEGER NOT NULL,
    tenant     TEXT    NOT NULL PRIMARY KEY
);

CREATE TABLE forecheck_tenant_changes (
    position INTEGER NOT NULL,
    kind     INTEGER NOT NULL,
    key      BLOB    NOT NULL,
    parent   BLOB,
    body     BLOB    NOT NULL,
    tenant   TEXT    NOT NULL,
    PRIMARY KEY (tenant, position)
);
CREATE INDEX forecheck_tenant_changes_by_key ON forecheck_tenant_changes (tenant, kind, key);
CREATE INDEX forecheck_tenant_changes_by_parent ON forecheck_tenant_changes (tenant, parent) WHERE parent IS NOT NULL;

CREATE TABLE forecheck_tenant_live (
    instance BLOB NOT NULL,
    tenant   TEXT NOT NULL,
    PRIMARY KEY (tenant, instance)
) WITHOUT ROWID;

-- The default tenant keeps its own tables, so nothing is rewritten and its writes cost what they did.
CREATE TABLE forecheck_tenant_head (
    position   BIGINT  NOT NULL,
    sum        BIGINT  NOT NULL,
    generation TEXT    NOT NULL,
    leases     BYTEA   NOT NULL,
    bytes      BIGINT  NOT NULL,
    tenant     TEXT    NOT NULL PRIMARY KEY
);

CREATE TABLE forecheck_tenant_changes (
    position BIGINT  NOT NULL,
    kind     INTEGER NOT NULL,
    key      BYTEA   NOT NULL,
    parent   BYTEA,
    body     BYTEA   NOT NULL,
    tenant   TEXT    NOT NULL,
    PRIMARY KEY (tenant, position)
);
CREATE INDEX forecheck_tenant_changes_by_key ON forecheck_tenant_changes (tenant, kind, key);
CREATE INDEX forecheck_tenant_changes_by_parent ON forecheck_tenant_changes (tenant, parent) WHERE parent IS NOT NULL;

CREATE TABLE forecheck_tenant_live (
    instance BYTEA NOT NULL,
    tenant   TEXT  NOT NULL,
    PRIMARY KEY (tenant, instance)
);

CREATE TABLE forecheck_head (
    single     BOOLEAN PRIMARY KEY DEFAULT true CHECK (single),
    position   BIGINT NOT NULL,
    sum        BIGINT NOT NULL,
    generation TEXT   NOT NULL,
    leases     BYTEA  NOT NULL
);
INSERT INTO forecheck_head (position, sum, generation, leases) VALUES (0, 0, '', '');

CREATE TABLE forecheck_changes (
    position BIGINT  PRIMARY KEY,
    kind     INTEGER NOT NULL,
    key      BYTEA   NOT NULL,
    parent   BYTEA,
    body     BYTEA   NOT NULL
);
CREATE INDEX forecheck_changes_by_key ON forecheck_changes (kind, key);
CREATE INDEX forecheck_changes_by_parent ON forecheck_changes (parent) WHERE parent IS NOT NULL;

CREATE TABLE forecheck_live (instance BYTEA PRIMARY KEY);

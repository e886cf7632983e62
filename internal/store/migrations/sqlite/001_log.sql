CREATE TABLE forecheck_head (
    position   INTEGER NOT NULL,
    sum        INTEGER NOT NULL,
    generation TEXT    NOT NULL,
    leases     BLOB    NOT NULL
);
INSERT INTO forecheck_head VALUES (0, 0, '', x'');

CREATE TABLE forecheck_changes (
    position INTEGER PRIMARY KEY,
    kind     INTEGER NOT NULL,
    key      BLOB    NOT NULL,
    parent   BLOB,
    body     BLOB    NOT NULL
);
CREATE INDEX forecheck_changes_by_key ON forecheck_changes (kind, key);
CREATE INDEX forecheck_changes_by_parent ON forecheck_changes (parent) WHERE parent IS NOT NULL;

CREATE TABLE forecheck_live (instance BLOB PRIMARY KEY) WITHOUT ROWID;

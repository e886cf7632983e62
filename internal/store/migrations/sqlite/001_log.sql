-- +goose Up
CREATE TABLE head (
    position INTEGER NOT NULL,
    leases   BLOB    NOT NULL
);
INSERT INTO head VALUES (0, x'');

CREATE TABLE changes (
    position INTEGER PRIMARY KEY,
    kind     INTEGER NOT NULL,
    key      BLOB    NOT NULL,
    parent   BLOB,
    body     BLOB    NOT NULL
);
CREATE INDEX changes_by_key ON changes (kind, key);
CREATE INDEX changes_by_parent ON changes (parent) WHERE parent IS NOT NULL;

CREATE TABLE live (instance BLOB PRIMARY KEY) WITHOUT ROWID;

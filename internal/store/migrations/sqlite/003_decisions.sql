CREATE TABLE forecheck_decisions (
    id            INTEGER PRIMARY KEY,
    tenant        TEXT NOT NULL,
    class         INTEGER NOT NULL,
    micros        INTEGER NOT NULL,
    txn           BLOB,
    instance      BLOB,
    resource      BLOB,
    subject       BLOB,
    policy        BLOB,
    owner         BLOB,
    action        BLOB,
    resource_type BLOB,
    body          BLOB NOT NULL
);
CREATE INDEX forecheck_decisions_by_time ON forecheck_decisions (tenant, class, micros);
CREATE INDEX forecheck_decisions_by_txn ON forecheck_decisions (tenant, txn, class, micros) WHERE txn IS NOT NULL;
CREATE INDEX forecheck_decisions_by_instance ON forecheck_decisions (tenant, instance, class, micros) WHERE instance IS NOT NULL;
CREATE INDEX forecheck_decisions_by_resource ON forecheck_decisions (tenant, resource, class, micros) WHERE resource IS NOT NULL;
CREATE INDEX forecheck_decisions_by_subject ON forecheck_decisions (tenant, subject, class, micros) WHERE subject IS NOT NULL;
CREATE INDEX forecheck_decisions_by_policy ON forecheck_decisions (tenant, policy, class, micros) WHERE policy IS NOT NULL;
CREATE INDEX forecheck_decisions_by_owner ON forecheck_decisions (tenant, owner, class, micros) WHERE owner IS NOT NULL;
CREATE INDEX forecheck_decisions_by_action ON forecheck_decisions (tenant, action, class, micros) WHERE action IS NOT NULL;
CREATE INDEX forecheck_decisions_by_resource_type ON forecheck_decisions (tenant, resource_type, class, micros) WHERE resource_type IS NOT NULL;

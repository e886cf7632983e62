CREATE TABLE forecheck_decisions (
    id            BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    tenant        TEXT NOT NULL,
    class         INTEGER NOT NULL,
    micros        BIGINT NOT NULL,
    txn           BYTEA,
    instance      BYTEA,
    resource      BYTEA,
    subject       BYTEA,
    policy        BYTEA,
    owner         BYTEA,
    action        BYTEA,
    resource_type BYTEA,
    body          BYTEA NOT NULL
);
CREATE INDEX forecheck_decisions_by_time ON forecheck_decisions (tenant, class, micros, id);
CREATE INDEX forecheck_decisions_by_txn ON forecheck_decisions (tenant, txn, class, micros, id) WHERE txn IS NOT NULL;
CREATE INDEX forecheck_decisions_by_instance ON forecheck_decisions (tenant, instance, class, micros, id) WHERE instance IS NOT NULL;
CREATE INDEX forecheck_decisions_by_resource ON forecheck_decisions (tenant, resource, class, micros, id) WHERE resource IS NOT NULL;
CREATE INDEX forecheck_decisions_by_subject ON forecheck_decisions (tenant, subject, class, micros, id) WHERE subject IS NOT NULL;
CREATE INDEX forecheck_decisions_by_policy ON forecheck_decisions (tenant, policy, class, micros, id) WHERE policy IS NOT NULL;
CREATE INDEX forecheck_decisions_by_owner ON forecheck_decisions (tenant, owner, class, micros, id) WHERE owner IS NOT NULL;
CREATE INDEX forecheck_decisions_by_action ON forecheck_decisions (tenant, action, class, micros, id) WHERE action IS NOT NULL;
CREATE INDEX forecheck_decisions_by_resource_type ON forecheck_decisions (tenant, resource_type, class, micros, id) WHERE resource_type IS NOT NULL;

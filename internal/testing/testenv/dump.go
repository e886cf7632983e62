package testenv

import (
	"context"
	"os/exec"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"
)

// dumpedSchema stands for the schema's own name in a dump.
const dumpedSchema = "dumped_schema"

// notRestored matches comments, psql's own commands, and what differs between versions of PostgreSQL.
var notRestored = regexp.MustCompile(`(?m)^(--.*|\\.*|SET .*|CREATE SCHEMA .*|)\n`)

// DumpDatabase returns the statements that rebuild what is at a URL from [Database].
func DumpDatabase(t T, database string) string {
	t.Helper()
	server, schema, _ := strings.Cut(database, inSchema)
	dump, err := exec.Command(findPostgres(t, "pg_dump"), "--inserts", "--no-owner", "--schema", schema, server).Output()
	Must(t, err)
	return strings.ReplaceAll(notRestored.ReplaceAllString(string(dump), ""), schema, dumpedSchema)
}

// RestoreDatabase returns the URL of a new schema that holds a dump. The tests must run in [Main].
func RestoreDatabase(t T, dump string) string {
	t.Helper()
	ctx, database := context.Background(), Database(t)
	server, schema, _ := strings.Cut(database, inSchema)
	conn, err := pgx.Connect(ctx, server)
	Must(t, err)
	defer func() { _ = conn.Close(ctx) }()
	_, err = conn.Exec(ctx, strings.ReplaceAll(dump, dumpedSchema, schema))
	Must(t, err)
	return database
}

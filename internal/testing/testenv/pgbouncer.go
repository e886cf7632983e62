package testenv

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/jackc/pgx/v5"
)

// Pooled starts PgBouncer in transaction mode in front of a URL from [Database], and returns the URL through it. Its
// clients take turns on a number of sessions, and seldom get the same one twice in a row.
func Pooled(t T, database string, sessions int) string {
	t.Helper()
	program := Find(t, "pgbouncer", "pgbouncer", "/usr/sbin")
	config, err := pgx.ParseConfig(database)
	Must(t, err)
	_, schema, _ := strings.Cut(database, inSchema)
	dir, port := TempDir(t), FreePort(t)
	settings := fmt.Sprintf(`[databases]
pooled = host=%s port=%d user=%s dbname=%s connect_query='SET search_path = %s'
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = %d
server_round_robin = 1
log_connections = 0
log_disconnections = 0
`, config.Host, config.Port, config.User, config.Database, schema, port, sessions)
	Must(t, os.WriteFile(filepath.Join(dir, "pgbouncer.ini"), []byte(settings), 0o644))
	user := unprivileged(t, dir)
	pooled := "postgres://" + config.User + "@" + net.JoinHostPort("127.0.0.1", port) + "/pooled?sslmode=disable"
	Run(t, func() *exec.Cmd { return user.command(program, "pgbouncer.ini") }).Await(func() error { return execute(pooled, "SELECT 1") })
	return pooled
}

func execute(database, statement string) error {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, database)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()
	_, err = conn.Exec(ctx, statement)
	return err
}

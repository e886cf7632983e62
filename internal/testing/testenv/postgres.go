package testenv

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// inSchema ends a server's URL, before the name of a schema.
const inSchema = "&search_path="

// Postgres is a running PostgreSQL server.
type Postgres struct {
	*Process
	Addr string
}

// StartPostgres starts a server, as an unprivileged user if this is root.
func StartPostgres(t T) *Postgres {
	t.Helper()
	return startPostgres(t, "initdb", "-D", "data", "-U", "forecheck", "-A", "trust", "-E", "UTF8", "--no-sync")
}

// startPostgres starts a server on the folder data, which another of PostgreSQL's programs fills.
func startPostgres(t T, fill string, args ...string) *Postgres {
	t.Helper()
	initdb := findPostgres(t, "initdb")
	if resolved, err := filepath.EvalSymlinks(initdb); err == nil {
		initdb = resolved
	}
	dir, port := TempDir(t), FreePort(t)
	user := unprivileged(t, dir)
	command := func(program string, args ...string) *exec.Cmd {
		return user.command(filepath.Join(filepath.Dir(initdb), program), args...)
	}
	if out, err := command(fill, args...).CombinedOutput(); err != nil {
		t.Fatal(fill, ": ", err, "\n", string(out))
	}
	p := &Postgres{Addr: "127.0.0.1:" + port, Process: Run(t, func() *exec.Cmd {
		return command("postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-c", "max_connections=300")
	})}
	t.Cleanup(p.Crash)
	p.Await(func() error { return p.execute("SELECT 1") })
	return p
}

// A workplace is a folder, and the user who runs programs in it. Nil stands for this process's own.
type workplace struct {
	dir  string
	user *syscall.Credential
}

// unprivileged gives a folder to the user nobody if this is root, as which neither PostgreSQL nor PgBouncer runs.
func unprivileged(t T, dir string) workplace {
	t.Helper()
	if os.Geteuid() != 0 {
		return workplace{dir: dir}
	}
	nobody, err := user.Lookup("nobody")
	Must(t, err)
	uid, _ := strconv.Atoi(nobody.Uid)
	gid, _ := strconv.Atoi(nobody.Gid)
	Must(t, os.Chown(dir, uid, gid))
	return workplace{dir, &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
}

func (w workplace) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env, cmd.SysProcAttr = w.dir, []string{"LC_ALL=C"}, &syscall.SysProcAttr{Credential: w.user}
	return cmd
}

func findPostgres(t T, program string) string {
	t.Helper()
	return Find(t, program, "postgresql", "/usr/lib/postgresql/*/bin", "/opt/homebrew/opt/postgresql*/bin")
}

// Crash stops the server with no checkpoint, so that it has to recover.
func (p *Postgres) Crash() { p.End(syscall.SIGQUIT) }

func (p *Postgres) url(database string) string {
	return fmt.Sprintf("postgres://forecheck@%s/%s?sslmode=disable", p.Addr, database)
}

func (p *Postgres) execute(statement string) error { return execute(p.url("postgres"), statement) }

// Set changes one of the server's settings, for the sessions under way too.
func (p *Postgres) Set(t T, name, value string) {
	t.Helper()
	Must(t, p.execute("ALTER SYSTEM SET "+name+" = '"+value+"'"))
	Must(t, p.execute("SELECT pg_reload_conf()"))
	Eventually(t, func() error { return p.expect("current_setting('" + name + "') = '" + value + "'") })
}

// Database returns the URL of a new, empty schema.
func (p *Postgres) Database(t T) string {
	t.Helper()
	name := "t" + strings.ToLower(rand.Text())
	Must(t, p.execute("CREATE SCHEMA "+name))
	return p.url("postgres") + inSchema + name
}

var shared = struct {
	sync.Mutex
	postgres   *Postgres
	temporal   *Temporal
	programs   map[string]string
	Standalone // holds the cleanups of all these
}{programs: map[string]string{}}

// lasting defers its cleanups to the end of Main.
type lasting struct{ T }

func (lasting) Cleanup(f func()) { shared.Cleanup(f) }

// Database returns the URL of an empty schema on a server that a package's tests share. They must run in [Main].
func Database(t T) string {
	t.Helper()
	shared.Lock()
	defer shared.Unlock()
	if shared.postgres == nil {
		shared.postgres = StartPostgres(lasting{t})
	}
	return shared.postgres.Database(t)
}

// Main runs a package's tests and then stops what they shared.
func Main(m *testing.M) {
	m.Run()
	shared.End()
}

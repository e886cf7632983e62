package testenv

import (
	"net"
)

// A Standby is a synchronous standby of a PostgreSQL server.
type Standby struct {
	*Postgres
	link *Link
}

// StartStandby starts a standby, and makes every later commit wait for it.
func (p *Postgres) StartStandby(t T) *Standby {
	t.Helper()
	link := NewLink(t, p.Addr)
	host, port, err := net.SplitHostPort(link.Addr)
	Must(t, err)
	standby := startPostgres(t, "pg_basebackup", "-D", "data", "-h", host, "-p", port, "-U", "forecheck", "-R", "-c", "fast", "--no-sync")
	p.Set(t, "synchronous_standby_names", "*")
	Eventually(t, func() error { return p.expect("EXISTS (SELECT FROM pg_stat_replication WHERE sync_state = 'sync')") })
	t.Cleanup(func() { link.Cut(false) })
	return &Standby{standby, link}
}

// Cut stops replication without telling either server, or lets it go on.
func (s *Standby) Cut(cut bool) { s.link.Cut(cut) }

// Promote makes the standby a primary, with no standby of its own.
func (s *Standby) Promote(t T) {
	t.Helper()
	Must(t, s.expect("pg_promote()"))
}

const waitingSessions = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"

// Waiting returns nil if a commit is waiting for the standby.
func (p *Postgres) Waiting() error { return p.expect("EXISTS (SELECT " + waitingSessions + ")") }

// NobodyWaiting returns nil if no commit is waiting for the standby.
func (p *Postgres) NobodyWaiting() error {
	return p.expect("NOT EXISTS (SELECT " + waitingSessions + ")")
}

// EndWaits ends the waits for the standby with pg_cancel_backend or pg_terminate_backend. The commits stay.
func (p *Postgres) EndWaits(t T, function string) {
	t.Helper()
	Must(t, p.execute("SELECT "+function+"(pid) "+waitingSessions))
}

// expect returns nil if an SQL expression is true.
func (p *Postgres) expect(condition string) error {
	return p.execute("DO $$ BEGIN ASSERT " + condition + "; END $$")
}

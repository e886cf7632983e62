package store_test

import (
	"database/sql"
	"fmt"
	"math"
	"testing"

	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// A store's statements are planned while it is nearly empty, and then it grows.
func TestRowsReadDoNotDependOnStatistics(t *testing.T) {
	const grown = 4000
	for name, analyze := range map[string]struct{ before, after bool }{
		"never analyzed": {}, "analyzed when nearly empty": {before: true}, "analyzed when one subject had done everything": {after: true},
	} {
		t.Run(name, func(t *testing.T) {
			location := testenv.Database(t)
			db, err := sql.Open("pgx", location)
			must(t, err)
			defer db.Close()
			open := func(application string) *fixture {
				f := &fixture{backend: backends[1], t: t, location: location + "&application_name=" + application}
				f.open()
				return f
			}
			// rowsRead closes a store, whose sessions report their counts as they end.
			rowsRead := func(f *fixture, application string) (rows int) {
				f.close()
				testenv.Eventually(t, func() error {
					return db.QueryRow(`SELECT (SELECT sum(seq_tup_read) FROM pg_stat_user_tables WHERE schemaname = current_schema() AND relname <> 'forecheck_head')
						+ (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE schemaname = current_schema() AND relname <> 'forecheck_tenant_head')
						WHERE NOT EXISTS (SELECT FROM pg_stat_activity WHERE application_name = $1)`, application).Scan(&rows)
				})
				return rows
			}
			analyzeIf := func(wanted bool) {
				if wanted {
					execute(t, "pgx", location, `ANALYZE forecheck_changes, forecheck_keys, forecheck_live, forecheck_decisions,
						forecheck_tenant_changes, forecheck_tenant_keys, forecheck_tenant_live`)
				}
			}
			measured := open("measured")
			measured.useEveryStatement("first")
			analyzeIf(analyze.before)
			for i := range 6 { // after five runs, PostgreSQL keeps a plan
				measured.useEveryStatement(fmt.Sprint("early", i))
			}
			grower := open("grower")
			grower.grow(grown)
			grower.beside("acme").grow(grown)
			analyzeIf(analyze.after)
			before := rowsRead(grower, "grower")
			measured.useEveryStatement("late")
			read := rowsRead(measured, "measured") - before
			t.Log(read, "rows read")
			if read <= 0 || read >= grown { // it may include the early rounds
				t.Errorf("%d rows were read, where one log has %d", read, grown)
			}
		})
	}
}

func (f *fixture) grow(instances int) {
	changes, live, decisions := make([]store.Change, instances), map[string]bool{}, make([]decisionlog.Row, instances)
	for i := range changes {
		id := fmt.Sprint("grown-", i)
		changes[i], live[id] = started(id, "caller"), true
		decisions[i] = decisionlog.Row{Place: decisionlog.Place{Micros: int64(10 + i)}, Body: []byte("{}"), Keys: decisionlog.Keys{Subject: "ann", Action: "claim"}}
	}
	must(f.t, f.append(live, changes...))
	must(f.t, f.AddDecisions(f.t.Context(), decisions))
}

// useEveryStatement works on a few new rows of the default tenant and of another, and erases a third.
func (f *fixture) useEveryStatement(name string) {
	ctx := f.t.Context()
	noError := func(_ any, err error) { must(f.t, err) }
	for _, log := range []*fixture{f, f.beside("acme"), f.beside(name)} {
		from, err := log.Head(ctx)
		must(f.t, err)
		a, b := name+"-a", name+"-b"
		must(f.t, log.append(map[string]bool{a: true, b: true}, started(a, ""), started(b, a), subject(name)))
		to, err := log.Head(ctx)
		must(f.t, err)
		noError(log.Between(ctx, from, to))
		noError(log.Page(ctx, from.Position, to.Position))
		noError(log.All(ctx, store.Subjects, to.Position))
		noError(log.Instances(ctx, "", 2))
		noError(log.InstanceKeys(ctx, "", 3))
		keys := []string{a, b}
		for len(keys) < 64 {
			keys = append(keys, fmt.Sprint("absent-", len(keys)))
		}
		noError(log.Find(ctx, store.Events, keys, to.Position))
		noError(log.Find(ctx, store.Events, keys[:1], to.Position))
		must(f.t, appendTo(ctx, log.SQL, func(head *store.Head) (store.Batch, error) {
			return store.Batch{
				Changes: []store.Change{{Position: head.Position + 1, Tick: &store.Tick{}}},
				Live:    map[string]bool{a: false, b: false}, Purged: map[int64]*store.Tombstone{from.Position + 1: nil, from.Position + 2: nil},
			}, nil
		}))

		rare, end := decisionlog.Keys{Subject: name}, decisionlog.Place{Micros: math.MaxInt64}
		must(f.t, log.AddDecisions(ctx, []decisionlog.Row{{Place: decisionlog.Place{Micros: 1}, Body: []byte("{}"), Keys: rare}}))
		noError(log.FindDecisions(ctx, 0, rare, 0, end, 2))
		noError(log.FindDecisions(ctx, 0, decisionlog.Keys{}, 0, end, 2))
		noError(log.NthDecision(ctx, 0, 1))
		noError(log.DeleteDecisions(ctx, 0, decisionlog.Place{Micros: 2}, 10))
	}
	noError(f.Tenant(name).EndLog(ctx))
	must(f.t, f.Tenant(name).Erase(ctx))
}

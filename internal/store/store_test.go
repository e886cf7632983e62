package store_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/lease"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// A backend is a database that the whole suite runs on.
type backend struct {
	name string
	// driver opens a location directly, with database/sql.
	driver string
	// fresh returns the location of a store that does not exist yet.
	fresh func(*testing.T) string
	// exclusive is set if only one process may have a store open.
	exclusive bool
}

var backends = []backend{
	{"sqlite", "sqlite", func(t *testing.T) string { return filepath.Join(t.TempDir(), "store.db") }, true},
	{"postgres", "pgx", func(t *testing.T) string { return testenv.Database(t) }, false},
	{"postgres pooled", "pgx", func(t *testing.T) string {
		return testenv.Pooled(t, testenv.Database(t), 2) + "&default_query_exec_mode=exec" // for the tests' own connections
	}, false},
}

// A fixture is an open store.
type fixture struct {
	*store.SQL
	backend
	t        *testing.T
	location string
	// root is the default tenant's log. SQL is that too, unless tenant is set.
	root   *store.SQL
	tenant string
}

func onEveryBackend(t *testing.T, test func(*testing.T, *fixture)) {
	for _, b := range backends {
		t.Run(b.name, func(t *testing.T) { test(t, newFixture(t, b, "")) })
	}
}

// onEveryLog also runs the test on a tenant's log, beside others that have the same keys and positions.
func onEveryLog(t *testing.T, test func(*testing.T, *fixture)) {
	onEveryBackend(t, test)
	for _, b := range backends {
		t.Run(b.name+" tenant", func(t *testing.T) {
			f := newFixture(t, b, "acme")
			others := []*fixture{f.beside("globex"), f.beside("")}
			live := map[string]bool{"a": true, "A": true, "po": true, "1-0": true}
			for _, other := range others {
				must(t, other.append(live, started("a", ""), started("b", "a"), subject("a"), subject("ann")))
			}
			test(t, f)
			for _, other := range []*fixture{f.beside("globex"), f.beside("")} {
				other.expect(4, "a", "A", "po", "1-0")
				other.at(1, 2, 3, 4)(other.whole())
			}
		})
	}
}

func newFixture(t *testing.T, b backend, tenant string) *fixture {
	f := &fixture{backend: b, t: t, location: b.fresh(t), tenant: tenant}
	f.open()
	t.Cleanup(f.close)
	return f
}

// beside returns another tenant's log in the same store.
func (f *fixture) beside(tenant string) *fixture {
	other := *f
	other.SQL, other.tenant = f.root, tenant
	if tenant != "" {
		other.SQL = f.root.Tenant(tenant)
		must(f.t, other.CreateLog(f.t.Context()))
	}
	return &other
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (f *fixture) open() {
	f.t.Helper()
	var err error
	f.root, err = store.Open(f.t.Context(), f.location)
	must(f.t, err)
	f.SQL = f.beside(f.tenant).SQL
}

func (f *fixture) close() {
	if f.SQL != nil {
		must(f.t, f.root.Close())
		f.SQL = nil
	}
}

func (f *fixture) append(live map[string]bool, changes ...store.Change) error {
	return appendTo(f.t.Context(), f.SQL, func(head *store.Head) (store.Batch, error) {
		for i := range changes {
			changes[i].Position = head.Position + int64(i) + 1
			if changes[i].Event != nil {
				changes[i].Event.Position = changes[i].Position
			}
		}
		return store.Batch{Changes: changes, Live: live}, nil
	})
}

// at returns a function that checks the positions of what a read found.
func (f *fixture) at(want ...int64) func([]store.Change, error) {
	return func(changes []store.Change, err error) {
		f.t.Helper()
		must(f.t, err)
		var got []int64
		for _, change := range changes {
			got = append(got, change.Position)
		}
		if !slices.Equal(got, want) {
			f.t.Errorf("found the changes %v, want %v", got, want)
		}
	}
}

func (f *fixture) expect(head int64, live ...string) {
	f.t.Helper()
	got, err := f.Head(f.t.Context())
	must(f.t, err)
	ids, err := f.Live(f.t.Context())
	must(f.t, err)
	slices.Sort(ids)
	if got.Position != head || !slices.Equal(ids, slices.Sorted(slices.Values(live))) {
		f.t.Errorf("the head is %d with %q live, want %d with %q", got.Position, ids, head, live)
	}
}

func started(instance, parent string) store.Change {
	return store.Change{Event: &workflow.Record{Event: workflow.Event{ID: "1", Type: workflow.ProcessStarted, Instance: instance, Parent: parent}}}
}

func subject(id string) store.Change { return store.Change{Subject: &store.Subject{ID: id}} }

func execute(t *testing.T, driver, location, statement string) {
	t.Helper()
	db, err := sql.Open(driver, location)
	must(t, err)
	_, err = db.ExecContext(t.Context(), statement)
	must(t, errors.Join(err, db.Close()))
}

func expectRefusal(t *testing.T, location string, words ...string) {
	t.Helper()
	s, err := store.Open(t.Context(), location)
	if err == nil {
		must(t, s.Close())
		t.Fatalf("%s was opened", location)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("the error %q lacks %q", err, word)
		}
	}
}

func TestChangesComeBackAsTheyWere(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		at := time.Date(2026, 3, 2, 9, 15, 0, 123456789, time.UTC)
		free := access.Properties{"id": json.Number("12345678901234567890"), "list": []any{"a\x00", nil, true}, "empty": map[string]any{}}
		changes := []store.Change{
			{Event: &workflow.Record{Arrived: at, Event: workflow.Event{ID: "1", Type: workflow.ProcessStarted, Instance: "po", Time: at, Seq: new(int64(0)), Variables: free}}},
			{Event: &workflow.Record{Performed: true, Override: "why", Event: workflow.Event{ID: "2", Instance: "po", Candidates: &workflow.Candidates{}}}},
			{Subject: &store.Subject{ID: "ann", Entry: store.Profile{Roles: []string{"clerk"}, Properties: free}}},
			{Subject: &store.Subject{ID: "ben", Deleted: true}},
			{Answer: &store.Answer{ID: "1", At: at, Reasons: []access.Reason{{Code: "owned", Message: "taken"}}, Request: access.Request{
				Subject: access.Subject{Type: access.User, ID: "ann"}, Resource: access.Resource{Type: access.Task, ID: "a", Instance: "po", Properties: free},
			}}},
			{Project: []byte(`{"rules":{"a.rego":"package policy"}}`)},
		}
		f.expect(0)
		must(t, f.append(map[string]bool{"po": true}, changes...))
		f.close()
		f.open()
		f.expect(6, "po")
		f.at(5)(f.Find(t.Context(), store.Answers, []string{store.AnswerKey("ann", "1")}, 6))
		got, err := f.whole()
		must(t, err)
		if !reflect.DeepEqual(got, changes) {
			t.Errorf("got %+v, want %+v", got, changes)
		}
	})
}

func TestReadsSelectByKindKeyAndPosition(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		ctx := t.Context()
		must(t, f.append(nil, started("b", ""), subject("a"), started("a", "")))
		must(t, f.append(nil, started("child", "a"), started("b", ""), subject("a")))
		head, err := f.Head(ctx)
		must(t, err)
		f.at()(f.Between(ctx, head, head))
		if _, err := f.Between(ctx, store.Head{Position: 2, Hash: store.Hash{1}}, head); !errors.Is(err, store.ErrDiverged) {
			t.Errorf("from another log's head: %v", err)
		}
		f.at(1, 3, 4)(f.All(ctx, store.Events, 4))
		f.at()(f.All(ctx, store.Projects, 6))
		f.at(2, 6)(f.Find(ctx, store.Subjects, []string{"a"}, 6))
		f.at(1, 5)(f.Find(ctx, store.Events, []string{"b", "b", "unknown"}, 6))
		f.at(3, 4)(f.Find(ctx, store.Events, []string{"a"}, 6))
		f.at(3)(f.Find(ctx, store.Events, []string{"a"}, 3))
		f.at(1, 3, 4, 5)(f.Find(ctx, store.Events, []string{"child", "b", "a"}, 6))
		f.at()(f.Find(ctx, store.Events, nil, 6))
	})
}

func TestOddKeysStayApart(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		keys := []string{"a", "A", "a ", "a\x00", "a\x00b", "\x00", "1", "01", "1.0", "%", "_", "'", "?", "$1", `\x61`, "\u00e9", "e\u0301", "注文", strings.Repeat("k", 512)}
		for _, key := range keys {
			must(t, f.append(map[string]bool{key: true}, started(key, "")))
		}
		head := int64(len(keys))
		f.expect(head, keys...)
		for i, key := range keys {
			f.at(int64(i + 1))(f.Find(t.Context(), store.Events, []string{key}, head))
		}
		must(t, f.append(map[string]bool{keys[0]: false, keys[1]: true, "never live": false}, subject("ann")))
		f.expect(head+1, keys[1:]...)
	})
}

func TestBatchesOfAnySizeAreWhole(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		var head int64
		for _, size := range []int{1, 3, 4, 5, 15, 16, 17, 63, 64, 65, 85, 127, 128, 129, 10_000} {
			if size > 129 && f.tenant != "" {
				break // it adds only time
			}
			var keys []string
			var changes []store.Change
			var want []int64
			live, ended := map[string]bool{}, map[string]bool{}
			for i := range size {
				key := fmt.Sprint(size, "-", i)
				head++
				keys, changes, want = append(keys, key), append(changes, started(key, "")), append(want, head)
				live[key], ended[key] = true, false
			}
			must(t, f.append(live, changes...))
			f.expect(head, keys...)
			slices.Reverse(keys)
			f.at(want...)(f.Find(t.Context(), store.Events, keys, head))
			must(t, f.append(ended, subject("ann")))
			head++
			f.expect(head)
		}
	})
}

func TestFailedAppendKeepsNothing(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		refused := errors.New("refused")
		err := appendTo(t.Context(), f.SQL, func(*store.Head) (store.Batch, error) {
			return store.Batch{Changes: []store.Change{subject("ann")}}, refused
		})
		if !errors.Is(err, refused) {
			t.Errorf("got %v, want the plan's error", err)
		}
		changes := append(slices.Repeat([]store.Change{subject("ann")}, 100), subject("not UTF-8: \xff"))
		if f.append(map[string]bool{"po": true}, changes...) == nil {
			t.Error("a change that cannot be encoded was accepted")
		}
		must(t, f.append(nil))
		f.expect(0)
		must(t, f.append(nil, subject("ann")))
		f.at(1)(f.whole())
	})
}

func TestConcurrentAppendsLeaveNoGaps(t *testing.T) {
	onEveryLog(t, func(t *testing.T, f *fixture) {
		var writers sync.WaitGroup
		var want []int64
		for i := range int64(16) {
			want = append(want, 2*i+1, 2*i+2)
			writers.Go(func() {
				if err := f.append(nil, subject("ann"), subject("ben")); err != nil {
					t.Error(err)
				}
			})
		}
		writers.Wait()
		f.at(want...)(f.whole())
	})
}

func TestSecondOpener(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, f *fixture) {
		second := *f
		if f.exclusive {
			expectRefusal(t, f.location, "another Forecheck has it open")
			expectRefusal(t, f.location, "another Forecheck has it open") // the first refusal did not free it
		}
		must(t, f.append(nil, subject("ann")))
		if f.exclusive {
			f.close()
		}
		second.open()
		defer second.close()
		second.expect(1)
	})
}

func TestNewerFormatIsRefused(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, f *fixture) {
		f.close()
		execute(t, f.driver, f.location, "INSERT INTO forecheck_versions (version_id, is_applied) VALUES (999, true)")
		expectRefusal(t, f.location, "format 999", "newer")
		expectRefusal(t, f.location, "format 999")
	})
}

func TestUnknownKindOfChangeIsAnError(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, f *fixture) {
		must(t, f.AppendOfKind(t.Context(), 99))
		if _, err := f.whole(); err == nil || !strings.Contains(err.Error(), "newer") {
			t.Errorf("got %v", err)
		}
	})
}

func TestOnlyAnAmendedHeadIsKept(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, f *fixture) {
		want := store.Head{Position: 1, Generation: "kept", Leases: map[string]lease.Lease{"a": {Serial: 1<<64 - 1, Position: 7, LengthNanos: 9}}}
		must(t, appendTo(t.Context(), f.SQL, func(head *store.Head) (store.Batch, error) {
			head.Generation, head.Leases = want.Generation, want.Leases
			return store.Batch{Amended: true}, nil
		}))
		must(t, f.append(nil, subject("ann")))
		got, err := f.Head(t.Context())
		want.Hash = got.Hash
		must(t, err)
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestServersThatStartTogetherMigrateInTurn(t *testing.T) {
	for _, b := range backends[1:] {
		t.Run(b.name, func(t *testing.T) { startTogether(t, b.fresh(t)) })
	}
}

func startTogether(t *testing.T, location string) {
	var servers sync.WaitGroup
	for range 3 {
		servers.Go(func() {
			s, err := store.Open(t.Context(), location)
			if err == nil {
				err = s.Close()
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	servers.Wait()
}

func TestBadURLsShowNoPassword(t *testing.T) {
	for _, location := range []string{
		"postgres://ann:secret@127.0.0.1:" + testenv.FreePort(t) + "/db", "postgres://ann:secret@127.0.0.1:port/db",
		"mysql://ann:secret@127.0.0.1/db", "host=127.0.0.1 password=secret",
	} {
		if _, err := store.Open(t.Context(), location); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s gave %v", location, err)
		}
	}
}

func (f *fixture) whole() ([]store.Change, error) {
	head, err := f.Head(f.t.Context())
	must(f.t, err)
	return f.Between(f.t.Context(), store.Head{}, head)
}

// appendTo commits what plan returns, in one transaction.
func appendTo(ctx context.Context, s *store.SQL, plan func(*store.Head) (store.Batch, error)) error {
	tx, err := s.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Close()
	batch, err := plan(tx.Head())
	if err != nil {
		return err
	}
	return tx.Commit(batch)
}

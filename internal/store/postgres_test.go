package store_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/jackc/pgx/v5"

	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func openAt(t *testing.T, location string) *fixture {
	f := &fixture{backend: backends[1], t: t, location: location}
	f.open()
	t.Cleanup(f.close)
	return f
}

func TestPoolersOtherClientsFindNothingOfOurs(t *testing.T) {
	t.Parallel()
	location := testenv.Pooled(t, testenv.Database(t), 1) // so the other client has the very session that the store uses
	other, err := pgx.Connect(t.Context(), location+"&default_query_exec_mode=simple_protocol")
	must(t, err)
	defer func() { must(t, other.Close(t.Context())) }()
	session := func() (state string) {
		must(t, other.QueryRow(t.Context(), `SELECT concat_ws(' ', (SELECT string_agg(name || '=' || setting, ' ') FROM pg_settings),
			(SELECT count(*) FROM pg_prepared_statements), (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()))`).Scan(&state))
		return state
	}
	before := session()
	f := openAt(t, location)
	for _, name := range []string{"first", "second"} {
		f.useEveryStatement(name)
		f.backUp()
		if after := session(); after != before {
			t.Fatalf("the session was\n%s\nand is\n%s", before, after)
		}
		_, err = other.Exec(t.Context(), "DEALLOCATE ALL") // nor does the store need anything to stay
		must(t, err)
	}
	tx, err := f.Begin(t.Context())
	must(t, err)
	defer tx.Close()
	_, err = f.Find(tx.Context(), store.Events, []string{"a"}, 1) // the holder of the lock needs no second session
	must(t, err)
}

func TestRestoreRefusesAStoreInUseThroughAPooler(t *testing.T) {
	t.Parallel()
	direct := testenv.Database(t)
	f := openAt(t, testenv.Pooled(t, direct, 2))
	_, err := store.Restore(t.Context(), direct, f.backUp(), time.Now())
	expectError(t, err, "in use")
	must(t, f.append(nil, subject("ann")))
}

func expectFailure(t *testing.T, what string, err error) {
	t.Helper()
	if _, is := errors.AsType[*store.Failure](err); !is || !strings.HasPrefix(err.Error(), "the store cannot be ") || strings.Contains(err.Error(), ":") {
		t.Errorf("%s gives %v", what, err)
	}
}

// Each call has a context without a deadline, so one that waited for ever would hang the test.
func TestSilentLinkFailsEveryCallAndFreesTheLock(t *testing.T) {
	t.Parallel()
	for name, reach := range map[string]func(*testing.T, string) string{
		"direct": func(_ *testing.T, database string) string { return database },
		"pooled": func(t *testing.T, database string) string { return testenv.Pooled(t, database, 4) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, database := context.Background(), reach(t, testenv.Database(t))
			link, through := testenv.LinkTo(t, database)
			silent, other := openAt(t, through), openAt(t, database)
			var log strings.Builder
			silent.LogTo(slog.New(slog.NewTextHandler(&log, nil)))
			tx, err := silent.Begin(ctx)
			must(t, err)
			link.Cut(true)
			must(t, other.append(nil, subject("ann")))
			expectFailure(t, "the commit", tx.Commit(store.Batch{Changes: []store.Change{{Position: 1, Subject: &store.Subject{ID: "ben"}}}}))
			tx.Close()
			for range 1000 { // they do not each wait for a timeout
				_, err = silent.Head(ctx)
				expectFailure(t, "reading the head", err)
				_, err = silent.Begin(ctx)
				expectFailure(t, "locking", err)
			}
			expectFailure(t, "the probe", silent.Writable(ctx))
			if !strings.Contains(log.String(), "PostgreSQL has not answered") {
				t.Errorf("the log has %q", log.String())
			}
			link.Cut(false)
			testenv.Eventually(t, func() error { return silent.Writable(ctx) })
			must(t, silent.append(nil, subject("cleo")))
			other.at(1, 2)(other.whole())
		})
	}
}

func TestLinkThatGoesSilentWithinAStatementFreesTheLock(t *testing.T) {
	t.Parallel()
	database := testenv.Database(t)
	link, through := testenv.LinkTo(t, database)
	silent, other := openAt(t, through), openAt(t, database)
	large := func() []store.Change {
		changes := make([]store.Change, 200)
		for i := range changes {
			changes[i].Project = jsontext.Value(`"` + strings.Repeat("x", 4000) + `"`)
		}
		return changes
	}
	must(t, silent.append(nil, large()...))
	link.CutAfter(500_000)
	expectFailure(t, "the commit", silent.append(nil, large()...))
	testenv.Eventually(t, func() error { return other.append(nil, subject("ann")) })
	other.expect(201)
}

func TestServerAtWorkKeepsTheLock(t *testing.T) {
	t.Parallel()
	f := openAt(t, testenv.Database(t))
	must(t, appendTo(t.Context(), f.SQL, func(*store.Head) (store.Batch, error) {
		time.Sleep(3 * time.Second) // longer than a silent server could
		return store.Batch{Amended: true}, nil
	}))
}

package engine_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/evaluate"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func TestAStoreThatWentBackIsNeverTrustedAgain(t *testing.T) {
	for written := range 3 { // so that the log is shorter than it was, as long, and longer
		t.Run(fmt.Sprint(written, " changes since"), func(t *testing.T) {
			database := testenv.Database(t)
			r := newRig(t, rigSetup{path: database, options: assembly.Options{Options: engine.Options{Lease: 20 * time.Second}}})
			r.open("po")
			sql, err := pgx.Connect(t.Context(), database)
			r.must(err)
			defer func() { r.must(sql.Close(context.Background())) }()
			_, err = sql.Exec(t.Context(), "CREATE TABLE backup AS SELECT * FROM forecheck_head")
			r.must(err)
			r.must(r.DeleteSubject(t.Context(), "ben"))
			_, err = sql.Exec(t.Context(), `UPDATE forecheck_head SET (position, hash, generation, leases, checksum) = (SELECT position, hash, generation, leases, checksum FROM backup);
				DELETE FROM forecheck_keys WHERE key = 'ben';
				DELETE FROM forecheck_changes WHERE position > (SELECT position FROM backup)`)
			r.must(err)
			other, err := store.Open(t.Context(), database)
			r.must(err)
			defer other.Close()
			write := func() {
				tx, err := other.Begin(t.Context())
				r.must(err)
				defer tx.Close()
				r.must(tx.Commit(store.Batch{Changes: []store.Change{{Position: tx.Head().Position + 1, Subject: &store.Subject{ID: "ann", Deleted: true}}}}))
			}
			for range written {
				write()
			}
			for range 3 {
				request := rigAsk("ann", "claim", "po", "approve")
				performed, err := r.Perform(t.Context(), "1", request)
				checked, _ := r.Check(t.Context(), &request)
				if !errors.Is(err, store.ErrDiverged) || performed.Permit || checked.Permit || r.Ready(t.Context()) == nil {
					t.Fatalf("the perform gives %t, %v, and the check %t", performed.Permit, err, checked.Permit)
				}
				write()
			}
		})
	}
}

// answerProbes makes a reader one that keeps up. Once a server has been slow to start, no other reader gets a lease.
func answerProbes(t *testing.T, redis, reader string) {
	tier, err := feed.Open(redis)
	testenv.Must(t, err)
	subscription, err := tier.Subscribe(t.Context(), false)
	testenv.Must(t, err)
	var answering sync.WaitGroup
	answering.Go(func() {
		for m, err := subscription.Next(t.Context(), 0); err == nil; m, err = subscription.Next(t.Context(), 0) {
			if probe := m.Update.ProbeFor(reader); probe != "" {
				_ = tier.Publish(t.Context(), feed.Confirmation{Lease: string(probe), Position: m.Update.Position}.Encode()) // else the lease is refused
			}
		}
	})
	t.Cleanup(func() {
		subscription.Close()
		answering.Wait()
		_ = tier.Close() // nothing is left to send
	})
}

func TestARenewalNeverShortensALease(t *testing.T) {
	database, redis := testenv.Database(t), testenv.StartRedis(t).URL
	long := newRig(t, rigSetup{path: database, options: assembly.Options{Options: engine.Options{Redis: redis, Lease: 20 * time.Second}}})
	short := newRig(t, rigSetup{path: database, options: assembly.Options{Options: engine.Options{Redis: redis, Lease: 10 * time.Second}}})
	snapshot, err := long.Snapshot(t.Context())
	long.must(err)
	answerProbes(t, redis, "reader")
	for _, r := range []*rig{long, short} {
		_, err := r.Node.Grant(t.Context(), "reader", wire.Renewal{Stamp: snapshot.Stamp})
		r.must(err)
	}
	log, err := store.Open(t.Context(), database)
	long.must(err)
	defer log.Close()
	if head, err := log.Head(t.Context()); err != nil || head.Leases["reader"].LengthNanos != int64(20*time.Second) {
		t.Errorf("the leases are %+v, %v", head.Leases, err)
	}
}

func TestTheTimeLimitIsForTheWholeDecision(t *testing.T) {
	var calls atomic.Int32
	slow := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		calls.Add(1)
		time.Sleep(evaluate.RuleTimeout / 3)
	}))
	defer slow.Close()
	r := newRig(t, rigSetup{rules: `allow if http.send({"method": "GET", "url": concat("/", ["` + slow.URL + `", input.instance.id])}).status_code == 404`})
	for i := range 10 {
		r.open(fmt.Sprint("po-", i))
	}
	decision, err := r.Perform(t.Context(), "1", access.Request{Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "read"}, Resource: access.Resource{Type: "file", ID: "1"}})
	if decision.Permit || !errors.Is(err, evaluate.ErrTooSlow) || calls.Load() > 3 {
		t.Errorf("after %d calls: %t, %v", calls.Load(), decision.Permit, err)
	}
}

func TestATaskIDThatIsUsedTwiceIsReported(t *testing.T) {
	r := newRig(t, rigSetup{})
	r.open("po")
	_, err := r.Apply(t.Context(), []workflow.Event{{ID: "again", Type: workflow.TaskCreated, Instance: "po", Task: "request", TaskID: "approve"}})
	r.must(err)
	instance, err := r.Query.Instance(t.Context(), "po")
	if r.must(err); !slices.ContainsFunc(instance.Violations, func(v query.Violation) bool { return v.Code == "reused_task_id" && v.Event == "again" }) {
		t.Errorf("the violations are %+v", instance.Violations)
	}
}

func TestAnUploadAndItsRollbackReachEveryServerAtOnce(t *testing.T) {
	setup := rigSetup{path: testenv.Database(t), options: assembly.Options{Options: engine.Options{Redis: testenv.StartRedis(t).URL}}}
	first, second := newRig(t, setup), newRig(t, setup)
	first.open("po")
	request, before := rigAsk("ann", "claim", "po", "approve"), first.Deployment().Project
	second.expect(true, request)
	denying := *before
	denying.Rules = map[string]string{"all.rego": "package policy\ndeny contains \"no\" if true"}
	first.must(first.Upload(t.Context(), &denying, "operator", ""))
	second.expect(false, request)
	newRig(t, setup).expect(false, request) // it starts with the files from before
	second.must(second.RollBack(t.Context(), before.Version(), "operator"))
	first.expect(true, request)
	if all, err := first.Query.Deployments(t.Context()); err != nil || len(all) != 3 || !all[0].Active || all[0].Version != before.Version() || all[1].By != "operator" {
		t.Errorf("got %+v, %v", all, err)
	}
}

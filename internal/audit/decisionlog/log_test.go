package decisionlog_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/proptest"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

func TestQueriesAgreeWithAScan(t *testing.T) {
	onEveryStore(t, func(t *testing.T, s *store.SQL) {
		r := newRig(t, s, decisionlog.Options{Level: decisionlog.All})
		names := []string{"a", "A", "a\x00b", "%", "'; --"}
		var added []decisionlog.Record
		for i := range 400 {
			one := record(names[i%5], access.Outcome(decisionlog.Decisions[i%7%4].String()))
			one.Time, one.Perform, one.Transaction = noon.Add(time.Duration(i*7%13)*time.Second), strconv.Itoa(i), strconv.Itoa(i%3)
			one.Request.Action.Name, one.Request.Resource = names[i%2], access.Resource{Type: names[i/2%2], ID: names[i/3%3], Instance: names[i/5%4]}
			r.Add(one)
			added = append(added, one)
		}
		r.start()
		proptest.Check(t, "100", func(t *rapid.T) {
			q := decisionlog.Query{Classes: decisionlog.Decisions[proptest.Below(t, 4):], Limit: 1 + proptest.Below(t, 40)}
			keys := func(k *decisionlog.Keys) []*string {
				return []*string{&k.Subject, &k.Action, &k.ResourceType, &k.Resource, &k.Instance, &k.Transaction}
			}
			for _, key := range keys(&q.Keys) {
				if proptest.OneIn(t, 4) {
					*key = proptest.Pick(t, append(names, "1")...)
				}
			}
			if proptest.OneIn(t, 2) {
				q.From = noon.Add(time.Duration(proptest.Below(t, 6))*time.Second + time.Duration(proptest.Below(t, 2)))
				q.To = q.From.Add(5 * time.Second)
			}
			var want, got []string
			for _, one := range added {
				_, err := decisionlog.ClassOf(string(one.Outcome), q.Classes)
				matches := err == nil && (q.From.IsZero() || !one.Time.Before(q.From) && one.Time.Before(q.To))
				for i, key := range keys(new(decisionlog.KeysOf(one.Transaction, &one.Request))) {
					matches = matches && slices.Contains([]string{"", *key}, *keys(&q.Keys)[i])
				}
				if matches {
					want = append(want, one.Perform)
				}
			}
			found := r.all(q)
			for _, one := range found {
				got = append(got, one.Perform)
			}
			newestFirst := slices.IsSortedFunc(found, func(a, b decisionlog.Record) int { return b.Time.Compare(a.Time) })
			if !newestFirst || !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
				t.Fatalf("%+v finds %v, want %v", q, got, want)
			}
		})
	})
}

func TestServersShareALogAndPagesDoNotShift(t *testing.T) {
	database := testenv.Database(t)
	one, other := newRig(t, open(t, database), decisionlog.Options{Level: decisionlog.All}), newRig(t, open(t, database), decisionlog.Options{Level: decisionlog.All})
	one.start()
	other.start()
	q := decisionlog.Query{Classes: decisionlog.Decisions, Limit: 1}
	one.Add(record("ann", access.Denied))
	one.Add(record("ben", access.Denied))
	one.Flush(t.Context(), decisionlog.Deny)
	first, err := other.Find(t.Context(), q)
	testenv.Must(t, err)
	other.Add(record("cleo", access.Denied))
	q.Page = first.Next
	if len(other.all(q)) != 1 || other.all(q)[0].Request.Subject.ID != "ann" {
		t.Errorf("after ben come %+v", other.all(q))
	}
}

// brokenStore fails while it is told to, and notes what it is given first.
type brokenStore struct {
	*store.SQL
	broken   atomic.Bool
	failures atomic.Int64
	first    atomic.Pointer[decisionlog.Class]
}

func (s *brokenStore) AddDecisions(ctx context.Context, rows []decisionlog.Row) error {
	s.first.CompareAndSwap(nil, &rows[0].Class)
	if s.broken.Load() {
		s.failures.Add(1)
		return errors.New("the disk is full")
	}
	return s.SQL.AddDecisions(ctx, rows)
}

func TestAFloodOfPermitsCostsNoDenyAndIsCounted(t *testing.T) {
	s := &brokenStore{SQL: open(t, "")}
	s.broken.Store(true)
	r := newRig(t, s, decisionlog.Options{Level: decisionlog.All})
	for range access.MaxBatch + 500 {
		if r.Wants(access.Decision{Permit: true}) {
			r.Add(record("ann", access.Permitted))
		}
	}
	r.Add(record("ben", access.Denied))
	if got := r.Counts(decisionlog.Decisions...); got != (decisionlog.Counts{Queued: access.MaxBatch + 1, Dropped: 500}) {
		t.Errorf("before writing, the counts are %+v", got)
	}
	r.start()
	decisionlog.Await(t.Context(), func() bool { return s.failures.Load() > 0 })
	s.broken.Store(false)
	permits, denies := r.all(decisionlog.Query{Classes: []decisionlog.Class{decisionlog.Permit}, Limit: 1000}), r.all(decisionlog.Query{Classes: []decisionlog.Class{decisionlog.Deny}})
	if len(permits) != access.MaxBatch || len(denies) != 1 || *s.first.Load() != decisionlog.Deny {
		t.Errorf("there are %d permits and %d denies, and a %v came first", len(permits), len(denies), *s.first.Load())
	}
	if got := r.Counts(decisionlog.Decisions...); got != (decisionlog.Counts{Written: access.MaxBatch + 1, Dropped: 500}) {
		t.Errorf("the counts are %+v", got)
	}
}

func TestRetentionIsForEachClass(t *testing.T) {
	onEveryStore(t, func(t *testing.T, s *store.SQL) {
		r := newRig(t, s, decisionlog.Options{Level: decisionlog.All})
		for i := range 600 {
			r.Add(record(strconv.Itoa(i), access.Permitted))
		}
		for subject, age := range map[string]time.Duration{"old": 61 * time.Minute, "recent": 59 * time.Minute} {
			deny := record(subject, access.Denied)
			deny.Time = noon.Add(-age)
			r.Add(deny)
		}
		r.start()() // closing writes what is queued
		r = newRig(t, s, decisionlog.Options{Level: decisionlog.All, MaxAge: time.Hour, MaxCount: 2})
		r.start()
		kept := func(want ...string) {
			testenv.Eventually(t, func() error {
				var got []string
				for _, one := range r.all(decisionlog.Query{Classes: decisionlog.Decisions}) {
					got = append(got, one.Request.Subject.ID)
				}
				if !slices.Equal(got, want) {
					return fmt.Errorf("%v are kept, want %v", got, want)
				}
				return nil
			})
		}
		kept("599", "598", "recent")
		r.Add(record("600", access.Permitted))
		kept("600", "599", "recent")
	})
}

func TestEachOverruledPolicyIsAFindingEvenOfAPermitThatIsNotLogged(t *testing.T) {
	r := newRig(t, open(t, ""), decisionlog.Options{Level: decisionlog.Denies})
	r.start()
	decision := access.Decision{Permit: true}.With(access.Notes{Overruled: []access.Overruling{
		{Policy: "privacy", Owner: "legal", Said: access.Denied, By: "emergency"}, {Policy: "budget", Owner: "finance", Said: access.Denied, By: "emergency"},
	}})
	if r.Wants(access.Decision{Permit: true}) || !r.Wants(decision) {
		t.Error("of permits, only those with an overruled policy are wanted")
	}
	one := record("ann", "")
	one.Decided(decision)
	r.Add(one)
	for keys, want := range map[decisionlog.Keys][]string{
		{}: {"budget", "privacy"}, {Owner: "legal"}: {"privacy"}, {Policy: "budget", Subject: "ann"}: {"budget"}, {Owner: "legal", Policy: "budget"}: nil,
	} {
		var got []string
		for _, finding := range r.all(decisionlog.Query{Classes: decisionlog.Findings, Keys: keys}) {
			if len(finding.Overruled) == 1 && finding.Kind == "overruled" && finding.Outcome == access.Permitted {
				got = append(got, finding.Overruled[0].Policy)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%+v finds %v, want %v", keys, got, want)
		}
	}
	if logged := r.all(decisionlog.Query{Classes: decisionlog.Decisions}); logged != nil {
		t.Errorf("the permit is logged: %+v", logged)
	}
}

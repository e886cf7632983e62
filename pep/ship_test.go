package pep_test

import (
	"fmt"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

func newLoggingService(t *testing.T) *service {
	p, problems := project.Load("../examples/purchasing")
	testenv.Must(t, problems.Err())
	log, err := store.Open(t.Context(), "")
	testenv.Must(t, err)
	s := &service{t: t, redis: testenv.StartRedis(t).URL}
	s.engine, err = assembly.Open(t.Context(), p, log, assembly.Options{Options: engine.Options{Redis: s.redis, Log: quiet}, Decisions: decisionlog.Options{Level: decisionlog.All, Budget: 1}})
	testenv.Must(t, err)
	s.Server = httptest.NewServer(server.New(s.engine, server.Options{Log: quiet}))
	t.Cleanup(func() {
		s.Close()
		testenv.Must(t, s.engine.Close())
	})
	s.open("po-1")
	return s
}

// warm returns a client that has the entry of po-1's approval in its memory.
func (s *service) warm(shipping *pep.Shipping) *pep.Client {
	client := s.connect(pep.Options{Redis: s.redis, Follow: []string{"purchase"}, Shipping: shipping})
	testenv.Eventually(s.t, func() error {
		if _, err := client.Check(s.t.Context(), claim("warming", "po-1")); err != nil || client.Stats().Memory == 0 {
			return fmt.Errorf("no hit yet: %+v", client.Stats())
		}
		return nil
	})
	return client
}

func (s *service) logs(classes []decisionlog.Class, transaction string, want ...string) {
	s.t.Helper()
	s.engine.Audit.Log.Flush(s.t.Context(), classes...)
	page, err := s.engine.Audit.Find(s.t.Context(), decisionlog.Query{Classes: classes, Keys: decisionlog.Keys{Transaction: transaction}})
	testenv.Must(s.t, err)
	var got []string
	for _, body := range page.Records {
		var r decisionlog.Record
		testenv.Must(s.t, json.Unmarshal(body, &r))
		got = append(got, fmt.Sprintf("%s %s %s %d %v %t", r.Via, r.Request.Subject.ID, r.Outcome, len(r.Reasons), r.Request.Context, r.Version == s.engine.Deployment().Project.Version()))
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		s.t.Errorf("%s has %q, want %q", transaction, got, want)
	}
}

func TestHitsAreLoggedOnlyIfShipped(t *testing.T) {
	s := newLoggingService(t)
	const ben, eva = "application ben deny 1 map[page:1] true", "application eva permit 0 map[] true"
	for name, c := range map[string]struct {
		shipping *pep.Shipping
		want     []string
	}{"off": {}, "all": {&pep.Shipping{}, []string{ben, eva}}, "denies": {&pep.Shipping{DeniesOnly: true}, []string{ben}}} {
		client, ctx, r := s.warm(c.shipping), pep.WithTransaction(t.Context(), name), claim("ben", "po-1")
		r.Context = access.Properties{"page": 1}
		_, err := client.Check(ctx, r)
		testenv.Must(t, err)
		r.Context["page"] = 2
		_, err = client.CheckMany(ctx, []access.Request{claim("eva", "po-1")})
		testenv.Must(t, err)
		testenv.Must(t, client.Close())
		s.logs(decisionlog.Decisions, name, c.want...)
	}
}

func TestEveryShippedHitIsSentOrCountedAndAllocatesNothing(t *testing.T) {
	s := newLoggingService(t)
	client, r := s.warm(&pep.Shipping{}), claim("eva", "po-1")
	if allocations := testing.AllocsPerRun(1000, func() { _, _ = client.Check(t.Context(), r) }); allocations != 0 {
		t.Errorf("a hit allocates %v times", allocations)
	}
	var all sync.WaitGroup
	for range 4 {
		all.Go(func() {
			for range 20_000 {
				_, _ = client.Check(t.Context(), r)
			}
		})
	}
	all.Wait()
	_, err := client.Check(pep.WithTransaction(t.Context(), "after the flood"), claim("ben", "po-1"))
	testenv.Must(t, err)
	testenv.Must(t, client.Close())
	stats := client.Stats()
	if told := s.engine.Audit.Log.DroppedByApplications(); stats.Shipped+stats.Dropped != stats.Memory+stats.Redis || stats.Dropped == 0 || told != stats.Dropped {
		t.Errorf("%+v, and the service knows of %d drops", stats, told)
	}
	s.logs([]decisionlog.Class{decisionlog.Deny}, "after the flood", "application ben deny 1 map[] true")
}

func TestAnApplicationReportsWhatItEnforced(t *testing.T) {
	s := newLoggingService(t)
	client, ctx, r := s.connect(pep.Options{}), pep.WithTransaction(t.Context(), "page\n7"), claim("ben", "po-1")
	decision, err := client.Check(ctx, r)
	testenv.Must(t, err)
	s.logs(decisionlog.Decisions, "page 7", "evaluation ben deny 1 map[] true")
	testenv.Must(t, client.Enforced(ctx, r, decision, false))
	testenv.Must(t, client.Enforced(ctx, r, decision, true))
	s.logs(decisionlog.Findings, "page 7", "enforcements ben deny 1 map[] true")
}

package engine_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/outside"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// A gate holds up the first evaluation of a rule, in the middle, until the test lets it go on.
type gate struct {
	reached, open chan struct{}
	calls         atomic.Int64
	// call is the expression that a rule passes the gate with.
	call string
}

func newGate(t *testing.T) *gate {
	g := &gate{reached: make(chan struct{}), open: make(chan struct{})}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if g.calls.Add(1) == 1 {
			close(g.reached)
			select {
			case <-g.open:
			case <-r.Context().Done():
			}
		}
	}))
	t.Cleanup(server.Close)
	g.call = fmt.Sprintf(`http.send({"method": "GET", "url": %q}).status_code == 200`, server.URL)
	return g
}

// performAround makes a change while a perform's rule is being evaluated, and returns the perform's answer.
func (g *gate) performAround(r *rig, request access.Request, change func()) access.Decision {
	answered := make(chan access.Decision)
	go func() {
		decision, err := r.Perform(r.t.Context(), "1", request)
		if err != nil {
			r.t.Error(err)
		}
		answered <- decision
	}()
	select {
	case <-g.reached:
	case decision := <-answered:
		r.t.Fatal("the rule was not evaluated: ", decision.Reasons())
	}
	change() // it could not return if the rule held the writer
	close(g.open)
	return <-answered
}

func TestAPerformIsEvaluatedAgainOnlyIfWhatItsRuleReadHasChanged(t *testing.T) {
	updated := func(name string) func(*rig) {
		return func(r *rig) {
			r.apply(workflow.Event{ID: "u", Type: workflow.ProcessUpdated, Instance: "po", Variables: access.Properties{name: "ann"}})
		}
	}
	for name, c := range map[string]struct {
		change func(*rig)
		permit bool
		calls  int64
	}{
		"another instance":     {func(r *rig) { r.open("other") }, true, 1},
		"another variable":     {updated("note"), true, 1},
		"the variable it read": {updated("barred"), false, 2},
		"who owns the task":    {func(r *rig) { r.apply(rigClaimed("ben", "po", "approve")) }, false, 1},
		"a separated task":     {func(r *rig) { r.apply(rigClaimed("ann", "po", "request")) }, false, 1},
		"the subject's roles":  {func(r *rig) { r.must(r.PutSubject(t.Context(), "ann", project.Subject{})) }, false, 1},
	} {
		t.Run(name, func(t *testing.T) {
			g := newGate(t)
			r := newRig(t, rigSetup{rules: `deny contains "barred" if { input.action.name == "claim"; ` + g.call + `; upper(input.instance.variables.barred) == upper(input.subject.id) }`})
			r.open("po")
			r.apply(workflow.Event{ID: "first", Type: workflow.ProcessUpdated, Instance: "po", Variables: access.Properties{"barred": "cleo"}})
			decision := g.performAround(r, rigAsk("ann", "claim", "po", "approve"), func() { c.change(r) })
			if decision.Permit != c.permit || g.calls.Load() != c.calls {
				t.Errorf("permit is %t after %d evaluations: %v", decision.Permit, g.calls.Load(), decision.Reasons())
			}
		})
	}
}

func TestAPerformSeesAReportThatCameWhileItWasEvaluated(t *testing.T) {
	s, g := newBarring(t, 3600), newGate(t)
	r := newRig(t, rigSetup{options: assembly.Options{Outside: s.allowed}, rules: `deny contains "barred" if {
		input.action.name == "complete"; barred := outside("hr.barred", [input.subject.id]); ` + g.call + `; barred }`})
	r.open("po")
	s.registerWith(r, 1500)
	decision := g.performAround(r, rigAsk("ann", "complete", "po", "approve"), func() {
		s.barred.Store(true)
		r.must(r.Services.Report(t.Context(), "hr", []outside.Change{{}}))
	})
	if decision.Permit {
		t.Error("the perform has used a result from before the report")
	}
}

func TestRacingPerformsKeepALimitThatOnlyOPACanEvaluate(t *testing.T) {
	const racers, limit = 16, 100
	r := newRig(t, rigSetup{
		history: "sets: {paid: {of: {action: pay}, by: [resource]}}",
		rules:   fmt.Sprintf(`allow if { input.history.paid.count * 2 < %d; count(input.action.properties.n) > 0 }`, 2*limit),
	})
	var permitted, asked atomic.Int64
	var race sync.WaitGroup
	for range racers {
		race.Go(func() {
			for {
				id := fmt.Sprint(asked.Add(1))
				decision, err := r.Perform(t.Context(), id, access.Request{
					Subject: access.Subject{ID: "ann"}, Action: access.Action{Name: "pay", Properties: access.Properties{"n": id}}, Resource: access.Resource{Type: "account", ID: "1"},
				})
				if err != nil {
					t.Error(err)
				}
				if !decision.Permit {
					return
				}
				permitted.Add(1)
			}
		})
	}
	race.Wait()
	evaluations := r.Deployment().Rules.Evaluations()
	if permitted.Load() != limit || evaluations < limit {
		t.Errorf("%d performs are permitted after %d evaluations, under a limit of %d", permitted.Load(), evaluations, limit)
	}
}

func TestOnlyAnInstancesOwnChecksWaitForItsSlowRule(t *testing.T) {
	r := newRig(t, rigSetup{rules: `deny contains "no" if {
		input.instance.id == "slow"
		every i in numbers.range(1, 9000) { every j in numbers.range(1, 9000) { i * j != 0 } }
	}
	deny contains "no" if lower(input.subject.id) == input.instance.id`})
	r.open("first")
	r.apply(rigOpening("slow")...)
	r.apply(rigOpening("ben")...)
	r.must(r.Wait(t.Context(), "ben"))
	if !r.Busy() {
		t.Error("the slow rule has been waited for")
	}
	r.expectHit(false, rigAsk("ben", "claim", "ben", "approve"))

	r.must(r.Wait(t.Context()))
	before := r.Deployment().Rules.Evaluations()
	found, err := r.Query.SearchResources(t.Context(), rigAsk("ann", "claim", "", ""))
	if len(found) != 4 || err != nil {
		t.Errorf("the worklist is %v, %v", found, err)
	}
	if evaluations := r.Deployment().Rules.Evaluations() - before; evaluations > 0 {
		t.Errorf("the worklist has run OPA %d times", evaluations)
	}
	r.expectFailure(rigAsk("ann", "claim", "slow", "approve"), "took longer")
	if r.Deployment().Rules.Evaluations() == before {
		t.Error("a check has not tried the rule")
	}
}

func TestARequestThatIsSlowByItsOwnContextHidesNoTaskFromOthers(t *testing.T) {
	g := newGate(t)
	r := newRig(t, rigSetup{rules: `deny contains "no" if { input.context.slow; ` + g.call + ` }
	deny contains "no" if time.now_ns() < 0`})
	r.open("po")
	slow := rigAsk("ben", "claim", "po", "approve")
	slow.Context = access.Properties{"slow": true}
	r.expectFailure(slow, "took longer")
	if found, err := r.Query.SearchResources(t.Context(), rigAsk("ann", "claim", "", "")); len(found) != 2 || err != nil {
		t.Errorf("the worklist is %v, %v", found, err)
	}
}

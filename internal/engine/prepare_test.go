package engine_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// clerksUnder starts a rig with a deny rule and some clerks, who work in three branches.
func clerksUnder(t *testing.T, rule string, clerks int) *rig {
	var subjects strings.Builder
	for i := range clerks {
		fmt.Fprintf(&subjects, "clerk-%d: {roles: [clerk], properties: {branch: b%d}}\n", i, i%3)
	}
	return newRig(t, rigSetup{rules: `deny contains "no" if ` + rule, files: map[string]string{"subjects.yaml": subjects.String()}})
}

// openWith opens an instance with one variable, and waits as an HTTP caller does and then for the rest.
func (r *rig) openWith(instance, barred string) {
	events := rigOpening(instance)
	events[0].Variables = access.Properties{"barred": barred}
	r.apply(events...)
	r.must(r.Wait(r.t.Context(), instance))
	r.must(r.Wait(r.t.Context()))
}

const byBranch = `lower(input.instance.variables.barred) == input.subject.properties.branch`

func TestPreparingRulesFollowsTheirDistinctInputs(t *testing.T) {
	for name, c := range map[string]struct {
		rule string
		// barred is the variable of the nth instance, and evaluations what each but the first needs.
		barred      func(n int) string
		evaluations int64
	}{
		"the same values":     {`lower(input.instance.variables.barred) == input.subject.id`, func(int) string { return "CLERK-0" }, 0},
		"few kinds of people": {byBranch, func(n int) string { return fmt.Sprint("B", n) }, 3},
		"nothing of people":   {`lower(input.instance.variables.barred) == "b0"`, func(n int) string { return fmt.Sprint("B", n) }, 1},
	} {
		cost := func(clerks int) float64 {
			r, n := clerksUnder(t, c.rule, clerks), 0
			r.openWith("po-0", c.barred(0))
			r.expectHit(false, rigAsk("clerk-0", "claim", "po-0", "approve"))
			before := r.Deployment().Rules.Evaluations()
			work := allocated(func() {
				n++
				r.openWith(fmt.Sprint("po-", n), c.barred(n))
			})
			for i := 1; i < clerks; i++ {
				r.expectHit(true, rigAsk(fmt.Sprint("clerk-", i), "claim", "po-3", "approve"))
			}
			if got := r.Deployment().Rules.Evaluations() - before; got != c.evaluations*int64(n) {
				t.Errorf("%s: %d instances have run OPA %d times", name, n, got)
			}
			return work
		}
		if few, many := cost(5), cost(250); many > 3*few { // Wait and the backlog may both look at an instance
			t.Errorf("%s: fifty times the people make %.1f times the work", name, many/few)
		}
	}
}

func TestAnEventThatOutdatesNoInputPreparesNoPersonAgain(t *testing.T) {
	cost := func(clerks int) float64 {
		r, n := clerksUnder(t, `concat("/", [input.instance.id, input.subject.id]) == "x"`, clerks), 0
		r.openWith("po", "")
		return allocated(func() {
			n++
			r.apply(workflow.Event{ID: fmt.Sprint(n), Type: workflow.ProcessUpdated, Instance: "po", Variables: access.Properties{"note": n}})
			r.must(r.Wait(t.Context(), "po"))
			r.must(r.Wait(t.Context()))
		})
	}
	if few, many := cost(5), cost(500); many > 3*few {
		t.Errorf("a hundred times the people make %.1f times the work", many/few)
	}
}

func TestSomeoneWhoJoinsOrChangesIsPreparedForInTheNextInstance(t *testing.T) {
	r := clerksUnder(t, byBranch, 9)
	r.openWith("first", "B8")
	for i, id := range []string{"newcomer", "clerk-1"} {
		r.must(r.PutSubject(t.Context(), id, project.Subject{Roles: []string{"clerk"}, Properties: access.Properties{"branch": fmt.Sprint("b", 7+i)}}))
		r.openWith(id, "B8")
		r.expectHit(i == 0, rigAsk(id, "claim", id, "approve"))
	}
}

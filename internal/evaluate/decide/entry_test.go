package decide_test

import (
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

func TestActionsBelongToOneKind(t *testing.T) {
	for _, c := range []struct {
		kind   cache.Kind
		action string
		want   decide.Verb
	}{
		{cache.Task, "claim", decide.Claim},
		{cache.Task, "cancel", decide.Other},
		{cache.Task, "receive", decide.Other},
		{cache.Task, "override", decide.Other},
		{cache.Process, "claim", decide.Other},
		{cache.Definition, "start", decide.Start},
		{cache.Objects, "claim", decide.UseObject},
	} {
		if got := decide.VerbOf(c.kind, c.action); got != c.want {
			t.Errorf("%s on %c is %s, want %s", c.action, c.kind, got, c.want)
		}
	}
}

func TestBracesInNamesStayText(t *testing.T) {
	table := decide.Table{Name: "{owner}", Owner: "{{subject}", Roles: []string{"{name"}, Bound: []string{"{0}"}}
	verdict := &decide.Verdict{Reasons: []access.Reason{{Message: "{subject}|{name}|{owner}|{candidates}|{0}|{{subject}"}}}
	table.Others = &decide.Row{{verdict}}
	const want = "{name}|{owner}|{{subject}|the role {name|{0}|{subject}"
	for range 2 { // the verdict is shared, so wording must not change it
		if got := table.Explain("{name}", 0)[0].Message; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

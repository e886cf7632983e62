package decide_test

import (
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

func TestKeysArePinned(t *testing.T) {
	for want, resource := range map[string]access.Resource{
		"t4:po-1approve-1": {Type: access.Task, ID: "approve-1", Instance: "po-1"},
		"p4:po-1":          {Type: access.Process, ID: "po-1", Instance: "ignored"},
		"d0:purchase":      {Type: access.Definition, ID: "purchase", Instance: "ignored"},
		"o4:po-1":          {Type: "order", ID: "7", Instance: "po-1"},
		"o2:é":             {Type: "order", ID: "7", Instance: "é"},
	} {
		if got := cache.KeyOf(&resource).String(); got != want {
			t.Errorf("the key of %+v is %q, want %q", resource, got, want)
		}
	}
}

func TestKeysDoNotOverlap(t *testing.T) {
	ids := []string{""}
	for i := 0; len(ids[i]) < 3; i++ {
		for _, letter := range []string{"0", "1", ":", "t", "\x00"} {
			ids = append(ids, ids[i]+letter)
		}
	}
	seen := map[string]cache.Key{}
	for _, kind := range []cache.Kind{cache.Definition, cache.Process, cache.Task, cache.Objects} {
		for _, instance := range ids {
			for _, id := range ids {
				key := cache.Key{Kind: kind, Instance: instance, ID: id}
				if other, taken := seen[key.String()]; taken {
					t.Fatalf("%#v and %#v are both %q", key, other, key)
				}
				seen[key.String()] = key
			}
		}
	}
}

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
	const want = "{name}|{owner}|{{subject}|the role {name|{0}|{subject}"
	for range 2 { // the verdict is shared, so wording must not change it
		if got := table.Word(verdict, 0, "{name}")[0].Message; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

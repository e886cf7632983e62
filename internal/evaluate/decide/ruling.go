package decide

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/forecheck/forecheck/access"
)

// An Author is one of a project's policies. Of those that say something about a request, the lowest rank prevails.
// Every way of combining is a choice of ranks, in which a permit and a deny never tie.
type Author struct {
	Name       string `json:"name"`
	Owner      string `json:"owner,omitempty"`
	PermitRank int    `json:"permit_rank,omitzero"`
	DenyRank   int    `json:"deny_rank,omitzero"`
}

// A Note is an obligation or advice, for a permit or else for a deny.
type Note struct {
	access.Obligation
	Advice bool `json:"advice,omitzero"`
	OnDeny bool `json:"on_deny,omitzero"`
}

// A Ruling is what the project's rules say about a request.
type Ruling struct {
	// Allow is set if some rule grants, and Deny has the objections that prevail, sorted.
	Allow bool
	Deny  []string
	// Notes are sorted, and none is there twice.
	Notes     []*Note
	Overruled []access.Overruling
}

// A vote is what one policy says. Within a policy, a deny always wins.
type vote struct {
	policy *Author
	permit bool
	rules  []*Rule
}

func (v *vote) rank() int {
	if v.permit {
		return v.policy.PermitRank
	}
	return v.policy.DenyRank
}

// nextVote takes the rules of one policy, or the notes, from the front.
func nextVote(fired []*Rule) (_ vote, rest []*Rule) {
	n, permit := 0, true
	for ; n < len(fired) && fired[n].Policy.Name == fired[0].Policy.Name && (fired[n].Note == nil) == (fired[0].Note == nil); n++ {
		permit = permit && fired[n].Allow
	}
	return vote{&fired[0].Policy, permit, fired[:n]}, fired[n:]
}

// Combine returns the ruling when the given rules apply. Those of one policy must lie together.
// It is the quick twin of policies/rules.rego.
func Combine(fired []*Rule) (ruling Ruling) {
	var v, best vote
	for rest := fired; len(rest) > 0; {
		v, rest = nextVote(rest)
		if v.rules[0].Note == nil && (best.policy == nil || v.rank() < best.rank()) {
			best = v
		}
	}
	ruling.Allow = slices.ContainsFunc(fired, func(rule *Rule) bool { return rule.Allow })
	for rest := fired; len(rest) > 0; {
		v, rest = nextVote(rest)
		switch {
		case v.rules[0].Note != nil:
			for _, rule := range v.rules {
				ruling.Notes = append(ruling.Notes, rule.Note)
			}
		case v.permit != best.permit:
			said := map[bool]access.Outcome{true: access.Permitted, false: access.Denied}[v.permit]
			ruling.Overruled = append(ruling.Overruled, access.Overruling{Policy: v.policy.Name, Owner: v.policy.Owner, Said: said, By: best.policy.Name})
		case !v.permit && v.rank() == best.rank():
			for _, rule := range v.rules {
				if !rule.Allow {
					ruling.Deny = append(ruling.Deny, rule.Message)
				}
			}
		}
	}
	slices.Sort(ruling.Deny)
	slices.SortFunc(ruling.Notes, compareNotes)
	ruling.Deny = slices.Compact(ruling.Deny)
	ruling.Notes = slices.CompactFunc(ruling.Notes, func(a, b *Note) bool { return compareNotes(a, b) == 0 })
	return ruling
}

func compareNotes(a, b *Note) int {
	order := cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(answerOf(a.Advice), answerOf(b.Advice)), cmp.Compare(answerOf(a.OnDeny), answerOf(b.OnDeny)))
	if order != 0 {
		return order
	}
	first, _ := a.Properties.MarshalJSON() // they came from JSON
	second, _ := b.Properties.MarshalJSON()
	return bytes.Compare(first, second)
}

// notesFor returns the notes that go with a permit, or else with a deny.
func (r *Ruling) notesFor(permit bool) access.Notes {
	notes := access.Notes{Overruled: r.Overruled}
	for _, note := range r.Notes {
		switch {
		case note.OnDeny == permit:
		case note.Advice:
			notes.Advice = append(notes.Advice, note.Obligation)
		default:
			notes.Obligations = append(notes.Obligations, note.Obligation)
		}
	}
	return notes
}

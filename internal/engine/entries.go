package engine

import (
	"cmp"
	"context"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// An Entry is one cached decision, as the API shows it. The project's own rules apply on top of it.
type Entry struct {
	// Subjects are who it is about. Those that another entry names are excepted.
	Subjects dependency.Subjects `json:"subjects"`
	Action   string              `json:"action"`
	Resource access.Resource     `json:"resource"`
	Instance string              `json:"instance"`
	// Decision is absent where only the project's rules can grant.
	Decision *bool           `json:"decision,omitzero"`
	Reasons  []access.Reason `json:"reasons,omitempty"`
	Open     []access.Reason `json:"open,omitempty"` // constraints that each request must still meet
	Version  int64           `json:"version"`
}

// Entries spells out what the memory holds for an instance.
func (e *Engine) Entries(ctx context.Context, id string) (entries []Entry, _ error) {
	err := e.inspect(ctx, id, func(ed *edition, r *resident) {
		held := ed.memory.Entries(id)
		slices.SortFunc(held, func(a, b *decide.Entry) int { return cmp.Compare(a.Key.String(), b.Key.String()) })
		for _, entry := range held {
			if entry.Key.Kind == cache.Objects {
				entries = appendObjects(entries, ed, r, entry)
			} else {
				entries = appendTable(entries, ed, entry)
			}
		}
	})
	return entries, err
}

func appendTable(entries []Entry, ed *edition, entry *decide.Entry) []Entry {
	t, resource := &entry.Table, access.Resource{Type: access.Task, ID: entry.Key.ID}
	if entry.Key.Kind == cache.Process {
		resource = access.Resource{Type: access.Process, ID: entry.Key.Instance}
	}
	for _, verb := range decide.VerbsOf(entry.Key.Kind) {
		base := Entry{Action: verb.String(), Resource: resource, Instance: entry.Key.Instance, Version: entry.Version}
		switch verb {
		case decide.Receive:
			continue
		case decide.Claim, decide.Complete:
			base.Subjects = dependency.Subjects{Roles: t.Roles, Users: t.Users}
			entries = append(entries, spell(base, t, t.Others[verb][decide.Candidate], "a candidate"))
		case decide.Delegate:
		default:
			if base.Subjects = (dependency.Subjects{Roles: t.Managers}); len(t.Managers) > 0 {
				entries = append(entries, spell(base, t, t.Others[verb][decide.Manager], "a manager"))
			}
		}
		for _, named := range t.Named {
			if named.Subject == t.Owner || verb == decide.Claim || verb == decide.Complete {
				entries = append(entries, spellFor(base, ed, t, verb, named.Subject))
			}
		}
	}
	return entries
}

func appendObjects(entries []Entry, ed *edition, r *resident, entry *decide.Entry) []Entry {
	for i := range entry.Uses {
		use := &entry.Uses[i]
		base := Entry{Action: use.Action, Resource: access.Resource{Type: use.Resource, ID: use.Object}, Instance: r.ID, Version: entry.Version}
		entries = append(entries, spellFor(base, ed, &use.Table, decide.UseObject, use.Table.Owner))
	}
	for relation := range ed.catalog.byDef[r.Definition].plan.DueFor(&r.Instance, nil) {
		if resource, known := resourceOf(r, relation, nil); known && resource.IsObject() {
			resource.Instance = ""
			entries = append(entries, Entry{
				Subjects: relation.Request.Subjects, Action: relation.Request.Action, Resource: resource, Instance: r.ID, Version: entry.Version,
			})
		}
	}
	return entries
}

func spellFor(entry Entry, ed *edition, t *decide.Table, verb decide.Verb, subject string) Entry {
	entry.Subjects = dependency.Subjects{Users: []string{subject}}
	return spell(entry, t, t.Row(subject)[verb][t.Class(subject, decide.RecipientStanding(ed.memory.Subject(subject)))], subject)
}

func spell(entry Entry, t *decide.Table, verdict *decide.Verdict, who string) Entry {
	all := t.Word(verdict, 1<<decide.MaxOpen-1, who)
	entry.Decision, entry.Reasons, entry.Open = new(len(verdict.Reasons) == 0), all[:len(verdict.Reasons)], all[len(verdict.Reasons):]
	return entry
}

package query

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/cache"
	"github.com/forecheck/forecheck/dependency"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// A CachedDecision is one of the decisions in a cache entry, as the API shows it.
type CachedDecision struct {
	// Subject is Subjects as text: an id, or "role:approver" and the like. A person's own decision wins over a role's.
	Subject  string              `json:"subject"`
	Subjects dependency.Subjects `json:"subjects"`
	Action   string              `json:"action"`
	Resource access.Resource     `json:"resource"`
	Instance string              `json:"instance"`
	// Decision holds for a request that meets the constraints in Open.
	Decision bool            `json:"decision"`
	Reasons  []access.Reason `json:"reasons,omitempty"`
	Open     []access.Reason `json:"open,omitempty"`
	Version  int64           `json:"version"`
	// Relation is the one that called for it.
	Relation *dependency.Relation `json:"relation,omitzero"`
}

// Entries spells out what the memory holds for an instance.
func (q Queries) Entries(ctx context.Context, id string) (all []CachedDecision, _ error) {
	var spellers []speller // entries never change, so they are spelt out with no lock held
	err := q.inspect(ctx, id, func(d *engine.Deployment, in *engine.Instance) {
		keys := []cache.Key{{Kind: cache.Objects, Instance: id}, {Kind: cache.Process, Instance: id}}
		for _, task := range in.Tasks() {
			keys = append(keys, cache.Key{Kind: cache.Task, Instance: id, ID: task.ID})
		}
		for _, key := range keys {
			if entry := d.Memory.Entry(key); entry != nil {
				spellers = append(spellers, speller{deployment: d, entry: entry, due: d.Plan(in).Due(&in.Instance, key)})
			}
		}
	})
	for _, s := range spellers {
		s.spell()
		all = append(all, s.decisions...)
	}
	return all, err
}

// A speller lists the decisions in one entry.
type speller struct {
	deployment *engine.Deployment
	entry      *decide.Entry
	due        []dependency.Successor
	decisions  []CachedDecision
}

func (s *speller) spell() {
	key, t := s.entry.Key, &s.entry.Table
	for i := range s.entry.Permissions {
		p := &s.entry.Permissions[i]
		s.add(&p.Table, p.Target, dependency.Uses, nil, p.Table.Owner)
	}
	for _, expected := range s.entry.Expected {
		for _, role := range expected.Roles {
			s.add(t, expected.Target, dependency.Declared, &dependency.Subjects{Roles: []string{role}}, "")
		}
		for _, user := range expected.Users {
			s.add(t, expected.Target, dependency.Declared, nil, user)
		}
		if len(expected.Roles)+len(expected.Users) == 0 {
			s.add(t, expected.Target, dependency.Declared, &dependency.Subjects{}, "")
		}
	}
	var named []string
	for _, listed := range t.Named {
		named = append(named, listed.Subject)
	}
	slices.Sort(named)
	crowd := s.deployment.Memory.CrowdOf(t)
	for _, verb := range decide.VerbsOf(key.Kind) {
		if !verb.IsAction() || verb == decide.UseObject || t.Others[verb][0] == nil {
			continue
		}
		target := decide.Target{Action: verb.String(), Resource: access.Task, ID: key.ID}
		if key.Kind == cache.Process {
			target.Resource, target.ID = access.Process, key.Instance
		}
		holding := verb == decide.Claim || verb == decide.Complete
		if holding {
			s.add(t, target, dependency.LifeCycle, &dependency.Subjects{Roles: t.Roles, Users: t.Users}, "")
		} else if verb != decide.Delegate && len(t.Managers) > 0 {
			s.add(t, target, dependency.LifeCycle, &dependency.Subjects{Roles: t.Managers}, "")
		}
		for _, person := range named {
			if holding || person == t.Owner {
				s.add(t, target, dependency.LifeCycle, nil, person)
			}
		}
		for i := 0; holding && crowd != nil && i < len(crowd.Groups); i++ {
			s.addCrowd(t, target, crowd.Groups[i], named)
		}
	}
}

// addCrowd adds the decisions for the first few of a crowd's group who have no row of their own.
func (s *speller) addCrowd(t *decide.Table, target decide.Target, group, named []string) {
	const shown = 5
	first := slices.Clone(group[:min(len(group), shown+len(named))])
	first = slices.DeleteFunc(first, func(id string) bool { return slices.Contains(named, id) })
	for _, person := range first[:min(len(first), shown)] {
		s.add(t, target, dependency.LifeCycle, nil, person)
	}
}

// add adds the decision for a group, or else for one person.
func (s *speller) add(t *decide.Table, target decide.Target, source dependency.Source, group *dependency.Subjects, person string) {
	shown := CachedDecision{
		Subject: person, Subjects: dependency.Subjects{Users: []string{person}}, Action: target.Action,
		Resource: access.Resource{Type: target.Resource, ID: target.ID}, Instance: s.entry.Key.Instance, Version: s.entry.Version,
	}
	who := decide.Audience{ID: person}
	if group != nil {
		shown.Subject, shown.Subjects, who.Roles = wordGroup(group), *group, group.Roles
	}
	if at := slices.IndexFunc(s.due, func(due dependency.Successor) bool {
		r := due.Relation.Request
		return due.Relation.Source == source && r.Action == target.Action && r.Resource == target.Resource &&
			(source == dependency.LifeCycle || due.Object == target.ID) && (source != dependency.Uses || due.Task.Owner() == person) &&
			(source != dependency.Declared || names(r.Subjects, shown.Subjects))
	}); at >= 0 {
		shown.Relation = s.due[at].Relation
	}
	resource := shown.Resource
	resource.Instance = shown.Instance
	decision, open := s.deployment.Memory.Preview(t, who, access.Request{Action: access.Action{Name: target.Action}, Resource: resource})
	if asked := (access.Request{Subject: access.Subject{ID: person}, Action: access.Action{Name: target.Action}, Resource: resource}); !decision.Permit && group == nil {
		if lent, _ := s.deployment.Memory.Check(&asked); lent.For() != "" {
			decision, open = lent, []access.Reason{{Code: "substitution", Message: person + " must still stand in for " + lent.For()}}
		}
	}
	shown.Decision, shown.Reasons, shown.Open = decision.Permit, decision.Reasons(), open
	s.decisions = append(s.decisions, shown)
}

// names reports whether a relation's subjects include the one role or user that is shown, or both name nobody.
func names(all, shown dependency.Subjects) bool {
	switch {
	case len(shown.Roles) > 0:
		return slices.Contains(all.Roles, shown.Roles[0])
	case len(shown.Users) > 0:
		return slices.Contains(all.Users, shown.Users[0])
	}
	return len(all.Roles)+len(all.Users) == 0
}

func wordGroup(group *dependency.Subjects) string {
	var words []string
	for _, role := range group.Roles {
		words = append(words, "role:"+role)
	}
	if len(group.Users) > 0 {
		words = append(words, decide.Either(group.Users))
	}
	return cmp.Or(strings.Join(words, ", "), "*")
}

package impact

import (
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/workflow"
)

// Traits are what the requirements and rules for one kind of task read of a person, in either project. People with the
// same traits get the same answers.
type traits struct {
	id, roles, everyProperty bool
	properties               []string
	// equalToID has the terms that a requirement compares the id with. Those name a few people, and leave the others alike.
	equalToID []decide.Term
	// ofStarter is set if the starter's entry is read too.
	ofStarter bool
}

func (s *survey) traitsOf(definitions pair[*workflow.TaskDefinition]) *traits {
	if known := s.traits[definitions]; known != nil {
		return known
	}
	t := &traits{id: s.rulesRead("subject", "id") || s.rulesRead("history"), roles: s.rulesRead("subject", "roles"), ofStarter: s.rulesRead("starter")}
	for _, path := range slices.Concat(s.rules[before].Paths, s.rules[after].Paths) {
		switch {
		case len(path) > 2 && path[0] == "subject" && path[1] == "properties":
			t.properties = append(t.properties, path[2])
		case len(path) <= 2 && slices.Equal(path, []string{"subject", "properties"}[:len(path)]):
			t.everyProperty = true
		}
	}
	for _, definition := range definitions {
		for i := 0; definition != nil && i < len(definition.Require); i++ {
			for _, text := range definition.Require[i].Any {
				t.addCondition(text)
			}
		}
	}
	s.traits[definitions] = t
	return t
}

func (t *traits) addCondition(text string) {
	c, err := condition.Parse(text)
	if err != nil { // it fails for everyone alike
		return
	}
	t.ofStarter = t.ofStarter || c.ReadsRoot(decide.OfStarter)
	if other, found := comparedWithID(c.Comparison); found {
		t.equalToID = append(t.equalToID, other)
		return
	}
	for _, read := range c.Reads {
		switch {
		case read.Root != decide.OfSubject:
		case read.Key == "":
			t.id, t.roles, t.everyProperty = true, true, true
		case read.Key == "id":
			t.id = true
		case read.Key == "roles":
			t.roles = true
		default:
			t.properties = append(t.properties, read.Key)
		}
	}
}

// comparedWithID returns the other term of a comparison that only asks whether the subject's id is it or is in it.
func comparedWithID(c *decide.Comparison) (other decide.Term, found bool) {
	isID := func(term decide.Term) bool { return term.Root == decide.OfSubject && term.Key == "id" }
	switch {
	case c == nil:
	case (c.Op == decide.Equal || c.Op == decide.In) && isID(c.Left):
		return c.Right, c.Right.Root != decide.OfSubject
	case c.Op == decide.Equal && isID(c.Right):
		return c.Left, c.Left.Root != decide.OfSubject
	}
	return other, false
}

// idsIn returns every text that the subject's id is compared with in an instance. The starter's entry may be nil.
func (t *traits) idsIn(in *engine.Instance, starter *decide.Subject) (ids []string) {
	starter = starter.AsStarter()
	for _, term := range t.equalToID {
		ids = appendTexts(ids, map[string]any(term.Constant))
		switch {
		case term.Root == decide.OfVariables:
			value, _ := in.Variable(term.Key)
			ids = appendTexts(ids, value)
		case term.Root != decide.OfStarter:
		case term.Key == "id":
			ids = append(ids, in.Start().Subject)
		case starter != nil && term.IsRoles():
			ids = append(ids, starter.Roles...)
		case starter != nil:
			ids = appendTexts(ids, starter.Properties[term.Key])
		}
	}
	return ids
}

// appendTexts appends all texts in a JSON value.
func appendTexts(texts []string, value any) []string {
	switch value := packed.Open(value).(type) {
	case string:
		texts = append(texts, value)
	case []any:
		for _, item := range value {
			texts = appendTexts(texts, item)
		}
	case map[string]any:
		for _, item := range value {
			texts = appendTexts(texts, item)
		}
	}
	return texts
}

// of returns a digest of the traits in an entry, which may be nil.
func (t *traits) of(entry *decide.Subject) string {
	if entry == nil {
		return ""
	}
	seen := decide.Subject{Type: entry.Type, Deleted: entry.Deleted, Properties: entry.Properties}
	if t.roles {
		seen.Roles = entry.Roles
	}
	if !t.everyProperty {
		seen.Properties = access.Properties{}
		for _, name := range t.properties {
			if value, set := entry.Properties[name]; set {
				seen.Properties[name] = value
			}
		}
	}
	for _, effect := range entry.Effects {
		if effect.Role == "" { // the roles show the others already
			seen.Effects = append(seen.Effects, decide.Effect{Verb: effect.Verb, Target: effect.Target})
		}
	}
	return project.Digest(&seen)
}

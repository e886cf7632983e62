package project

import (
	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

// A mention is a place where a duty names a property, a variable or a role.
type mention struct {
	name  string
	place yamlfile.Node
	// optional is set if the duty has no objection while the value is missing, so that a typo would go unnoticed.
	optional bool
}

func (l *loader) noteMentions(c *condition.Condition, place yamlfile.Node) {
	comparison := c.Comparison
	var variables []string
	for _, read := range c.Reads {
		switch m := (mention{read.Key, place, read.Optional}); {
		case read.Key == "":
		case read.Root == decide.OfVariables:
			l.variables, variables = append(l.variables, m), append(variables, read.Key)
		case read.Key != "id" && read.Key != "roles":
			l.properties = append(l.properties, m)
		}
	}
	l.conditions[c.Text] = variables
	if comparison != nil && comparison.Right.IsRoles() && comparison.Left.Root == decide.NoRoot {
		if role, isText := comparison.Left.Constant["value"].(string); isText {
			l.roles = append(l.roles, mention{name: role, place: place})
		}
	}
}

// lintMentions warns of the names in duties that are probably misspelt. The API can add people, so they are no errors.
func (l *loader) lintMentions(holders map[string][]string) {
	l.lintVariables()
	if len(l.project.Subjects) == 0 {
		return
	}
	l.lintProperties()
	for _, m := range l.roles {
		if len(holders[m.name]) == 0 {
			m.place.Warnf("nobody in subjects.yaml has the role %q%s", m.name, l.hints.near(m.name, func() []string { return sortedKeys(holders) }))
		}
	}
}

func (l *loader) lintProperties() {
	known := map[string]bool{"id": true, "roles": true}
	for _, subject := range l.project.Subjects {
		for name := range subject.Properties {
			known[name] = true
		}
	}
	for _, m := range l.properties {
		switch {
		case known[m.name]:
		case m.name == "properties":
			m.place.Warnf(`a condition reads a property directly; write subject.limit, not subject.properties.limit`)
		default:
			m.place.Warnf("nobody in subjects.yaml has the property %q%s", m.name, l.hints.near(m.name, func() []string { return sortedKeys(known) }))
		}
	}
	if len(l.properties) > 0 {
		l.lintNumbers()
	}
}

// lintVariables warns of a variable in a reset or with a default, if the project needs none of that name but one like it.
func (l *loader) lintVariables() {
	needed := map[string]bool{}
	for _, m := range l.variables {
		if !m.optional {
			needed[m.name] = true
		}
	}
	for _, m := range l.variables {
		if needed[m.name] {
			continue
		}
		if hint := l.hints.near(m.name, func() []string { return sortedKeys(needed) }); hint != "" {
			m.place.Warnf("no other duty needs the variable %q%s", m.name, hint)
		}
	}
}

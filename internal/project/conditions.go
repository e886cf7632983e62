package project

import (
	"strings"

	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

// The limits on conditions.
const (
	MaxRequirements = 64   // of one task
	MaxAlternatives = 64   // in one "any"
	MaxConditions   = 2000 // different ones in a project, since each is compiled
)

// A mention is a place where a duty names a property or a variable.
type mention struct {
	name  string
	place yamlfile.Node
}

func (l *loader) readRequire(n yamlfile.Node) (requirements []workflow.Requirement) {
	if n.Absent() {
		n.Errorf("require has no condition; list some below it, or remove it")
	}
	items := n.OneOrMore()
	if len(items) > MaxRequirements {
		n.Errorf("require has %d items, over the limit of %d", len(items), MaxRequirements)
		return nil
	}
	for _, item := range items {
		var r workflow.Requirement
		if item.IsMap() {
			item.Fields(yamlfile.Fields{"any": yamlfile.Into(&r.Any, l.readAny)}, "any")
		} else {
			r.Any = []string{l.readCondition(item, condition.Parse)}
		}
		requirements = append(requirements, r)
	}
	return requirements
}

func (l *loader) readAny(n yamlfile.Node) (conditions []string) {
	items := n.OneOrMore()
	if len(items) > MaxAlternatives {
		n.Errorf("any has %d conditions, over the limit of %d", len(items), MaxAlternatives)
		return nil
	}
	if len(items) == 0 && !n.Absent() {
		n.Errorf("any has no condition, so nobody could meet it")
	}
	for _, item := range items {
		conditions = append(conditions, l.readCondition(item, condition.Parse))
	}
	return conditions
}

// readCondition returns a condition's text, or reports why it is none.
func (l *loader) readCondition(n yamlfile.Node, parse func(string) (*condition.Condition, error)) string {
	text := strings.TrimSpace(n.Text())
	if text == "" && (n.Absent() || n.IsMap() || n.IsList()) {
		return ""
	}
	l.conditions[text] = true
	if len(l.conditions) > MaxConditions {
		n.Errorf("the project has more than %d different conditions, which is the limit", MaxConditions)
		return ""
	}
	c, err := parse(text)
	if err != nil {
		n.Errorf("%v", err)
		return ""
	}
	for _, read := range c.Reads {
		switch {
		case read.Key == "":
		case read.Root == decide.OfVariables:
			l.variables = append(l.variables, mention{read.Key, n})
		case read.Key != "id" && read.Key != "roles":
			l.properties = append(l.properties, mention{read.Key, n})
		}
	}
	return text
}

func (l *loader) readBy(n yamlfile.Node) string {
	name := n.Name()
	if bare, prefixed := strings.CutPrefix(name, "subject."); prefixed {
		n.Errorf("by takes the property's name alone; write %s", bare)
	} else if name != "" {
		l.properties = append(l.properties, mention{name, n})
	}
	return name
}

func (l *loader) readResetVariables(n yamlfile.Node) []string {
	names := n.Names()
	if len(names) > MaxResetVariables {
		n.Errorf("reset has %d variables, over the limit of %d", len(names), MaxResetVariables)
		return nil
	}
	for _, name := range names {
		if bare, prefixed := strings.CutPrefix(name, "variables."); prefixed {
			n.Errorf("reset takes the variable's name alone; write %s", bare)
		} else {
			l.variables = append(l.variables, mention{name, n})
		}
	}
	return names
}

package project

import (
	"errors"
	"strings"

	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

// The limits on conditions.
const (
	MaxRequirements = 64   // of one task
	MaxAlternatives = 64   // in one "any"
	MaxConditions   = 2000 // different ones in a project, since each is compiled
)

func (l *loader) readRequire(n yamlfile.Node) (requirements []workflow.Requirement) {
	if n.Absent() {
		n.Errorf("require has no condition; list some below it, or remove it")
	}
	for _, item := range conditionItems(n, "require", MaxRequirements) {
		var r workflow.Requirement
		if item.IsMap() && !hasSplitCondition(item) {
			item.Fields(yamlfile.Fields{"any": yamlfile.Into(&r.Any, l.readAny)}, "any")
		} else {
			r.Any = []string{l.readCondition(item, condition.Parse)}
		}
		requirements = append(requirements, r)
	}
	return requirements
}

// hasSplitCondition reports whether a map is really a condition with a colon in it.
func hasSplitCondition(n yamlfile.Node) bool {
	for key := range n.Pairs() {
		if strings.ContainsAny(key.Text(), ". ") {
			return true
		}
	}
	return false
}

func (l *loader) readAny(n yamlfile.Node) (conditions []string) {
	if n.IsList() && len(n.OneOrMore()) == 0 {
		n.Errorf("any has no condition, so nobody could meet it")
	}
	for _, item := range conditionItems(n, "any", MaxAlternatives) {
		conditions = append(conditions, l.readCondition(item, condition.Parse))
	}
	return conditions
}

// conditionItems returns a list's items. Those after a condition that YAML cut at a comma are its pieces, and are left out.
func conditionItems(n yamlfile.Node, key string, limit int) []yamlfile.Node {
	items := n.OneOrMore()
	if len(items) > limit {
		n.Errorf("%s has %d items, over the limit of %d", key, len(items), limit)
		return nil
	}
	for i, item := range items {
		if item.IsMap() || item.IsList() || item.Absent() || len(item.Text()) > condition.MaxLength || !isCutShort(item.Text()) {
			continue
		}
		if _, err := condition.Parse(item.Text()); err != nil {
			return items[:i+1]
		}
	}
	return items
}

// readCondition returns a condition's text, or reports why it is none.
func (l *loader) readCondition(n yamlfile.Node, parse func(string) (*condition.Condition, error)) string {
	text, ok := n.Expression()
	if !ok {
		return ""
	}
	if _, known := l.conditions[text]; !known {
		l.conditions[text] = nil
	}
	if len(l.conditions) > MaxConditions {
		n.Errorf("the project has more than %d different conditions, which is the limit", MaxConditions)
		return ""
	}
	c, err := parse(text)
	switch {
	case len(text) > condition.MaxLength, errors.Is(err, condition.ErrJoined):
		n.Errorf("%v", err)
	case threeDigits.MatchString(text) && (err != nil || len(c.Reads) == 0):
		n.Errorf("%q is no condition; if a comma has cut it off the one before, %s", text, thousandsAdvice)
	case err != nil:
		n.Errorf("%v%s", err, adviceOn(text))
	case len(c.Reads) == 0:
		n.Errorf("%q reads nothing of subject, starter or variables, so it is always the same; write their names without quotes", text)
	case misreading(text) != "":
		n.Errorf("%s", misreading(text))
	default:
		if quoted := quotedRoot.FindString(text); quoted != "" {
			n.Warnf("%s is in quotes, so it is that very text; leave them out to read the value", quoted)
		}
		if c.Instead != "" {
			n.Warnf("this is true as soon as one item differs, even if another is equal; to say that none is equal, write %s", c.Instead)
		}
		l.noteOrdered(c, n)
		l.noteMentions(c, n)
		return text
	}
	return ""
}

func (l *loader) readBy(n yamlfile.Node) string {
	name := n.Name()
	if bare, prefixed := strings.CutPrefix(name, "subject."); prefixed {
		n.Errorf("by takes the property's name alone; write %s", bare)
	} else if name == "id" || name == "roles" {
		n.Errorf("by names one of a subject's properties, which %s is not; without by, people are compared by id", name)
	} else if name != "" {
		l.properties = append(l.properties, mention{name: name, place: n})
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
		} else if !isPath(name) {
			l.variables = append(l.variables, mention{name: name, place: n, optional: true})
		}
	}
	return names
}

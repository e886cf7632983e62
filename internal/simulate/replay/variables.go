package replay

import (
	"cmp"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/condition"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/simulate/eventlog"
)

// A use says how conditions read a variable. Logs often keep amounts as text, and CSV cannot mark digits as text, so the
// use settles the type of digits.
type use struct {
	asNumber, asText bool
	// needed is set if some condition has no default for it.
	needed bool
}

// chooseVariables settles which case attributes become variables: those that something may read.
func (s *setup) chooseVariables() {
	s.uses = map[string]use{}
	all := len(s.project.Rules) > 0
	for _, d := range s.duties {
		for _, c := range d.conditions {
			asNumber, asText := typesIn(c)
			for _, read := range c.Reads {
				if read.Root == decide.OfVariables {
					u := s.uses[read.Key]
					s.uses[read.Key] = use{u.asNumber || asNumber, u.asText || asText, u.needed || !read.Optional}
					all = all || read.Key == ""
				}
			}
		}
		if c := d.constraint; c != nil && c.Reset != nil && len(c.Reset.Variables) > 0 {
			s.warnf("A case attribute never changes, so no variable resets %s.", d.text)
		}
	}
	delete(s.uses, "")
	for _, name := range slices.Sorted(maps.Keys(s.uses)) {
		s.checkVariable(name)
	}
	for name := range s.log.Attributes {
		if _, read := s.uses[name]; all && !read {
			s.uses[name] = use{}
		}
	}
}

// typesIn reports whether a condition shows that it is about numbers, or about text.
func typesIn(c *condition.Condition) (number, text bool) {
	switch {
	case c.Comparison == nil:
		return !strings.ContainsAny(c.Text, "\"`"), false
	case c.Comparison.Op == decide.Less || c.Comparison.Op == decide.LessOrEqual:
		return true, false
	}
	for _, term := range []decide.Term{c.Comparison.Left, c.Comparison.Right} {
		constant := term.Constant["value"]
		if list, isList := constant.([]any); isList && len(list) > 0 {
			constant = list[0]
		}
		_, isNumber := constant.(json.Number)
		_, isText := constant.(string)
		isName := term.IsRoles() || term.Key == "id" && term.Root != decide.OfVariables
		number, text = number || isNumber, text || isText || isName
	}
	return number, text
}

// variable returns a variable's value in a case, or nil.
func (s *setup) variable(name string, c int32) any {
	attribute, u := s.log.Attributes[name], s.uses[name]
	if attribute == nil {
		return nil
	}
	value, _ := attribute.Of(c)
	switch value.Typed.(type) {
	case string:
		if number, isNumber := eventlog.Number(value.Text); isNumber && u.asNumber && !u.asText {
			return number
		}
	case json.Number:
		if u.asText && !u.asNumber {
			return value.Text
		}
	}
	return value.Typed
}

// variables returns those with which a case starts.
func (s *setup) variables(c int32) access.Properties {
	if len(s.uses) == 0 {
		return nil
	}
	variables := access.Properties{}
	for name := range s.uses {
		if value := s.variable(name, c); value != nil {
			variables[name] = value
		}
	}
	return variables
}

// isDate finds the text that has an order too.
var isDate = regexp.MustCompile(`^\d{4}-\d\d-\d\d`)

// checkVariable warns if a variable that a condition reads is missing or of the wrong type.
func (s *setup) checkVariable(name string) {
	attribute, u := s.log.Attributes[name], s.uses[name]
	if attribute == nil {
		s.warnf("The log has no case attribute %q%s", name, cmp.Or(suggest.Choices(name, slices.Sorted(maps.Keys(s.log.Attributes))), "."))
		return
	}
	if attribute.Unusable != "" {
		s.warnf("%q is no case attribute, since %s.", name, attribute.Unusable)
		return
	}
	if lacking := s.countCases(func(c int32) bool { return s.variable(name, c) == nil }); lacking > 0 && u.needed {
		s.warnf("%d of %d cases lack %q.", lacking, len(s.playedCases), name)
	}
	example := ""
	texts := s.countCases(func(c int32) bool {
		text, isText := s.variable(name, c).(string)
		if !isText || isDate.MatchString(text) {
			return false
		}
		example = cmp.Or(example, text)
		return true
	})
	if texts > 0 && u.asNumber {
		s.warnf("In %d of %d cases, %q is no number, but text such as %q.", texts, len(s.playedCases), name, example)
	}
}

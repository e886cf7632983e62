package evaluate

import (
	"reflect"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/workflow"
)

// A gapFinder looks for requests that get past a deny rule in a way that its author is unlikely to have meant.
type gapFinder struct {
	*compilation
	denies []*ast.Rule
	reads  []*reads // parallel to denies
	work   work
}

func (c *compilation) warnOfGaps() {
	g := gapFinder{compilation: c}
	for i, rule := range c.sources {
		if nameOf(rule) == "deny" {
			g.denies = append(g.denies, rule)
			g.reads = append(g.reads, c.rules.reads[i])
		}
	}
	for _, rule := range g.denies {
		before := len(c.findings)
		g.warnOfMissingValues(rule)
		g.warnOfDirectComplete(rule)
		if g.work > maxWork {
			c.findings = c.findings[:before] // a search that was cut short may have missed what closes a gap
			c.warnf(rule.Location, "the rules are too large to check this deny and the later ones for missing values")
			return
		}
	}
}

// suppose returns a condition that must hold for a body to hold under the assumptions, errors aside.
// If whole is set, it is all that the body says.
func (p *program) suppose(w *work, body ast.Body, assumed ...assumption) (_ decide.Condition, whole bool) {
	s := simplifier{program: p, facts: map[string][]string{}, work: w, ignoreErrors: true, assumed: assumed}
	when, whole := s.body(body, scope{})
	return when.holds, whole
}

// supposeDeny is suppose for a deny rule. The condition counts as whole even if it does not say what the message is.
func (g *gapFinder) supposeDeny(rule *ast.Rule, assumed ...assumption) (_ decide.Condition, whole bool) {
	when, whole := g.suppose(&g.work, rule.Body, assumed...)
	if whole {
		return when, true
	}
	_, whole = g.suppose(&g.work, withoutMessage(rule), assumed...)
	return when, whole
}

// withoutMessage returns a rule's body less the expressions at its end that only format the message.
func withoutMessage(rule *ast.Rule) ast.Body {
	message := rule.Head.Key
	body := rule.Body
	for len(body) > 0 {
		last := body[len(body)-1]
		switch {
		case last.Negated || !last.IsCall():
			return rule.Body
		case last.Operator().String() == ast.Sprintf.Name && message.Equal(last.Operand(2)):
			return body[:len(body)-1]
		case last.IsEquality() && message.Equal(last.Operand(0)): // as in `why := sprintf(…)`
			message = last.Operand(1)
			body = body[:len(body)-1]
		default:
			return rule.Body
		}
	}
	return rule.Body
}

func (g *gapFinder) warnOfMissingValues(rule *ast.Rule) {
	var names []string
	var at *ast.Location
	guards, _ := g.suppose(&g.work, rule.Body)
	for _, n := range g.needsOf(rule) {
		if g.deniedWithout(n.path, rule, guards) {
			continue
		}
		names = append(names, ast.InputRootRef.Concat(refOf(n.path)).String())
		if at == nil {
			at = n.at
		}
	}
	if at != nil {
		g.warnf(at, `this deny does not apply when %s is missing; put what must be true in a helper, ok if { … }, and deny if "not ok", `+
			"or say what a missing value means with object.get and a default", strings.Join(names, " or "))
	}
}

// handsOver holds for the actions that are refused without a recipient.
var handsOver = decide.Condition{
	Op:    decide.In,
	Left:  decide.Operand{From: decide.ActionName},
	Right: decide.Operand{Constant: access.Properties{"value": []any{"assign", "delegate"}}},
}

// deniedWithout reports whether the requests that meet a rule's guards are denied when they lack the value at a path.
func (g *gapFinder) deniedWithout(path []string, rule *ast.Rule, guards decide.Condition) bool {
	if slices.Equal(path, []string{"action", "properties", "to"}) && implies(guards, handsOver) {
		return true
	}
	closes := func(other *ast.Rule) bool {
		when, whole := g.supposeDeny(other, assumption{path: path})
		return whole && g.follows(guards, when)
	}
	for i := 0; i < len(g.denies) && g.work <= maxWork; i++ {
		g.work++
		if g.denies[i] != rule && g.reads[i].touches(path...) && closes(g.denies[i]) {
			return true
		}
	}
	return closes(rule)
}

// onOpenTask returns the assumptions for a request about an open task.
func onOpenTask(action string) []assumption {
	return []assumption{
		{path: []string{"action", "name"}, value: ast.StringTerm(action)},
		{path: []string{"resource", "type"}, value: ast.StringTerm(access.Task)},
		{path: []string{"task", "status"}, value: ast.StringTerm(string(workflow.Open))},
	}
}

func (g *gapFinder) warnOfDirectComplete(rule *ast.Rule) {
	claim, claimIsWhole := g.supposeDeny(rule, onOpenTask("claim")...)
	complete, _ := g.supposeDeny(rule, onOpenTask("complete")...)
	unnamed, _ := g.supposeDeny(rule, onOpenTask("#")...) // a rule that applies to any other action spares complete on purpose
	if isNever(claim) || !isNever(complete) || !isNever(unnamed) {
		return
	}
	for i := 0; i < len(g.denies) && g.work <= maxWork; i++ {
		g.work++
		if !g.reads[i].touches("action", "name") {
			continue
		}
		// Two rules that both go beyond their conditions are taken to agree in the rest.
		when, whole := g.supposeDeny(g.denies[i], onOpenTask("complete")...)
		if (whole || !claimIsWhole) && g.follows(claim, when) {
			return
		}
	}
	g.warnf(rule.Location, "this deny applies to claim but not to complete, and an open task can be completed without a claim; "+
		`write input.action.name in {"claim", "complete"}`)
}

// follows is implies, with its work counted.
func (g *gapFinder) follows(given, wanted decide.Condition) bool {
	g.work += work(sizeOf(&given, maxConditionSize) * sizeOf(&wanted, maxConditionSize))
	return g.work <= maxWork && implies(given, wanted)
}

// implies reports whether one condition plainly follows from another. It serves only to spare a warning.
func implies(given, wanted decide.Condition) bool {
	switch {
	case reflect.DeepEqual(given, wanted):
		return !isNever(wanted)
	case wanted.Op == decide.All:
		return every(wanted.Of, func(part decide.Condition) bool { return implies(given, part) })
	case wanted.Op == decide.Defined && (wanted.Left.Key == factKey("instance") || wanted.Left.Key == factKey("task")):
		return true
	case given.Op == decide.All && slices.ContainsFunc(given.Of, func(part decide.Condition) bool { return implies(part, wanted) }):
		return true
	case wanted.Op == decide.Any:
		return slices.ContainsFunc(wanted.Of, func(part decide.Condition) bool { return impliesDirectly(given, part) })
	}
	return impliesDirectly(given, wanted)
}

// impliesDirectly is implies for a condition that is wanted as it stands, and is not taken apart.
func impliesDirectly(given, wanted decide.Condition) bool {
	if given.Op == decide.All {
		return slices.ContainsFunc(given.Of, func(part decide.Condition) bool { return impliesDirectly(part, wanted) })
	}
	if reflect.DeepEqual(given, wanted) {
		return true
	}
	if given.Op <= decide.None || !reflect.DeepEqual(given.Left, wanted.Left) {
		return false
	}
	if wanted.Op == decide.Defined || wanted.Op == decide.Truthy {
		return true
	}
	values := valuesOf(given)
	allowed := valuesOf(wanted)
	return len(values) > 0 && every(values, func(text string) bool { return slices.Contains(allowed, text) })
}

// valuesOf returns the strings that a condition lets its left side be, or nil if it does not name them all.
func valuesOf(c decide.Condition) (texts []string) {
	var items []any
	switch c.Op {
	case decide.Equal:
		items = []any{c.Right.Constant["value"]}
	case decide.In:
		items, _ = c.Right.Constant["value"].([]any)
	}
	for _, item := range items {
		text, isText := item.(string)
		if !isText {
			return nil
		}
		texts = append(texts, text)
	}
	return texts
}

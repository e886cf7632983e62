package evaluate

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

// A Place is a position in a Rego file. Lines and columns count from 1.
type Place struct {
	File         string
	Line, Column int
}

// Underlying returns the rules for a question that another answer rests on, such as the owner's complete behind a
// business object. No real request is there to read, so they are the deny rules that read neither
// input.action.properties nor input.context, and nothing else. Their conditions read only what r.Facts provides.
func (r *Rules) Underlying() *Rules { return r.underlying }

// LeftOut returns where each deny rule starts that [Rules.Underlying] lacks, in the order of the files.
func (r *Rules) LeftOut() []Place { return r.leftOut }

// readsRequest reports whether a rule or one of its helpers is known to read the action's properties or the context.
// A rule that takes all of input or input.action to where it cannot be followed is not known to, and so still objects.
func (p *program) readsRequest(rule *ast.Rule, known map[*ast.Rule]bool) bool {
	found, visited := known[rule]
	if visited {
		return found
	}
	known[rule] = false
	a := p.aliasesOf(rule)
	note := func(place alias, isKnown bool) {
		found = found || isKnown && (hasPrefix(place.path, "context") || hasPrefix(place.path, "action", "properties"))
	}
	ast.NewGenericVisitor(func(node any) (skip bool) {
		switch node := node.(type) {
		case *ast.Expr:
			if replacesInput(node) { // what it reads as input is then not the request
				return true
			}
			note(a.ofGet(node))
		case *ast.Term:
			note(a.of(node))
			ref, _ := node.Value.(ast.Ref)
			if ref.HasPrefix(ast.DefaultRootRef) {
				called := p.compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{IncludeHiddenModules: true})
				found = found || slices.ContainsFunc(called, func(helper *ast.Rule) bool { return p.readsRequest(helper, known) })
			}
		}
		return found
	}).Walk(rule)
	known[rule] = found
	return found
}

// makeUnderlying sorts the deny rules into those that the underlying rules keep and those that they leave out.
func (c *compilation) makeUnderlying() {
	u := &Rules{facts: c.rules.facts, policies: slices.Clone(c.rules.policies), evaluations: c.rules.evaluations}
	u.underlying = u
	c.rules.underlying = u
	known := map[*ast.Rule]bool{}
	for i, rule := range c.sources {
		if nameOf(rule) != "deny" {
			continue
		}
		if c.readsRequest(rule, known) {
			at := rule.Location
			c.rules.leftOut = append(c.rules.leftOut, Place{File: at.File, Line: at.Row, Column: at.Col})
			continue
		}
		u.data = append(u.data, c.rules.data[i])
		u.reads = append(u.reads, c.rules.reads[i])
		c.kept = append(c.kept, rule)
	}
}

package evaluate

import (
	"cmp"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// A need is a value that may be missing, and without which a deny does not apply.
type need struct {
	path []string
	// at is the expression of the deny that reads the value, or that calls the helper which does.
	at *ast.Location
}

// canBeMissing reports whether a request can lack the value at a path. The instance and the task themselves do not
// count: a rule that reads them is plainly meant for requests that have them.
func canBeMissing(path []string) bool {
	switch {
	case len(path) < 2, hasPrefix(path, instanceIDPath...):
		return false
	case path[0] == "context":
		return true
	case len(path) == 2:
		return slices.Contains([]string{"instance.starter", "instance.parent", "task.owner", "starter.id"}, strings.Join(path, "."))
	case path[0] == "history": // an empty group has no such values
		return slices.Contains([]string{"min", "max", "last"}, path[2])
	}
	return path[1] == "properties" || path[1] == "variables"
}

// A needFinder collects the needs of one deny rule.
type needFinder struct {
	*program
	needs []need
	// tested has the paths at which the author asks whether there is a value, or one value in particular.
	tested  [][]string
	visited map[helperVisit]bool
}

type helperVisit struct {
	rule     *ast.Rule
	mustHold bool
}

// needsOf returns the values that a deny rule needs, less those that it tests for. Each path is there once.
func (p *program) needsOf(rule *ast.Rule) (needs []need) {
	f := needFinder{program: p, visited: map[helperVisit]bool{}}
	a := p.aliasesOf(rule)
	f.body(a, rule.Body, true, nil)
	f.need(a, rule.Head.Key, rule.Location)
	for _, n := range f.needs {
		tested := slices.ContainsFunc(f.tested, func(path []string) bool { return hasPrefix(path, n.path...) })
		repeated := slices.ContainsFunc(needs, func(other need) bool { return slices.Equal(other.path, n.path) })
		if !tested && !repeated && len(needs) < maxNeeds {
			needs = append(needs, n)
		}
	}
	return needs
}

// maxNeeds bounds the values that are looked into for one rule.
const maxNeeds = 20

// body visits a body. MustHold is false under a "not", where a missing value makes the deny apply.
func (f *needFinder) body(a *aliases, body ast.Body, mustHold bool, caller *ast.Location) {
	for _, expr := range body {
		at := cmp.Or(caller, expr.Location)
		if len(expr.With) > 0 || at == nil {
			continue
		}
		switch terms := expr.Terms.(type) {
		case *ast.Not:
			f.body(a, terms.Body, !mustHold, at)
		case *ast.LogicalAnd:
			f.body(a, slices.Concat(terms.Lhs, terms.Rhs), mustHold, at)
		case *ast.Every:
			if mustHold {
				f.need(a, terms.Domain, at)
			}
		case *ast.Term:
			f.helper(terms, true, mustHold != expr.Negated, at)
			if mustHold && expr.Negated {
				f.needBound(a, terms, at)
			} else if mustHold {
				f.test(a, terms)
			}
		case []*ast.Term:
			for i, term := range terms {
				f.helper(term, i == 0, mustHold != expr.Negated, at)
			}
			if mustHold {
				f.call(a, expr, at)
			}
		}
	}
}

// helper visits the rules that a term refers to, unless they give a value of their own when their bodies do not hold.
// Where the term is only tested for truth, a default of false is no such value.
func (f *needFinder) helper(term *ast.Term, forTruth, mustHold bool, at *ast.Location) {
	ref, _ := term.Value.(ast.Ref)
	if !ref.HasPrefix(ast.DefaultRootRef) {
		return
	}
	rules := f.rulesFor(ref)
	for _, rule := range rules {
		wholeCollection := len(ref) < len(rule.Ref()) || rule.Head.RuleKind() == ast.MultiValue && len(ref) == len(rule.Ref())
		asIfUndefined := forTruth && isBoolean(rule.Head.Value, false)
		if wholeCollection || rule.Else != nil || rule.Default && !asIfUndefined {
			return
		}
	}
	for _, rule := range rules {
		visit := helperVisit{rule, mustHold}
		if !f.visited[visit] {
			f.visited[visit] = true
			f.body(f.aliasesOf(rule), rule.Body, mustHold, at)
		}
	}
}

func (f *needFinder) call(a *aliases, expr *ast.Expr, at *ast.Location) {
	name := expr.Operator().String()
	args := expr.Operands()
	_, testsType := typeBounds[name]
	switch {
	case expr.Negated:
		for _, arg := range args {
			f.needBound(a, arg, at)
		}
	case expr.IsEquality() && a.bindings[expr]: // what counts is how the variable is used
		f.needKeys(a, args[0], at)
		f.needKeys(a, args[1], at)
	case len(args) == 1 && (testsType || slices.Contains(neverFail, name)):
		f.test(a, args[0])
	case len(args) == 2 && name == ast.Member.Name:
		f.test(a, args[1]) // a missing list is as good as an empty one
		if collection, _ := a.of(args[1]); collection.constant != nil {
			f.test(a, args[0])
		}
		f.need(a, args[0], at)
	case len(args) == 2 && looksForValue(name, a, args[1]):
		f.test(a, args[0])
	case len(args) == 2 && looksForValue(name, a, args[0]):
		f.test(a, args[1])
	default:
		for _, arg := range args {
			f.need(a, arg, at)
		}
	}
}

// looksForValue reports whether a comparison with the term plainly is not meant to hold for a missing value.
// That goes for `!= null`, `!= ""` and equality with a constant, but not for `== false`.
func looksForValue(operator string, a *aliases, term *ast.Term) bool {
	other, known := a.of(term)
	if !known || other.constant == nil {
		return false
	}
	isEmpty := other.constant.Equal(ast.NullTerm()) || other.constant.Equal(ast.StringTerm(""))
	switch operator {
	case ast.Equality.Name, ast.Equal.Name:
		return !isEmpty && !isBoolean(other.constant, false)
	case ast.NotEqual.Name:
		return isEmpty
	}
	return false
}

func (f *needFinder) test(a *aliases, term *ast.Term) {
	if list, isList := term.Value.(*ast.Array); isList {
		list.Foreach(func(item *ast.Term) { f.test(a, item) })
	}
	place, known := a.of(term)
	if known && !place.defaulted {
		f.tested = append(f.tested, place.path)
	}
}

// need notes the values without which a term is undefined.
func (f *needFinder) need(a *aliases, term *ast.Term, at *ast.Location) {
	ast.WalkTerms(term, func(inner *ast.Term) (skip bool) {
		place, known := a.of(inner)
		if known && !place.inexact && !place.defaulted && canBeMissing(place.path) {
			f.needs = append(f.needs, need{path: place.path, at: at})
		}
		f.needKeys(a, inner, at)
		_, isRef := inner.Value.(ast.Ref)
		return isRef || ast.IsComprehension(inner.Value)
	})
}

// needKeys notes the values that a reference uses as keys.
func (f *needFinder) needKeys(a *aliases, term *ast.Term, at *ast.Location) {
	if ref, isRef := term.Value.(ast.Ref); isRef {
		for _, key := range ref[1:] {
			f.need(a, key, at)
		}
	}
}

// needBound notes what a term under a "not" needs all the same. OPA reads the arguments of a call into variables
// before it comes to the "not", so `not input.a > 1` does not hold without input.a.
func (f *needFinder) needBound(a *aliases, term *ast.Term, at *ast.Location) {
	ref, isRef := term.Value.(ast.Ref)
	if !isRef {
		f.need(a, term, at)
		return
	}
	f.need(a, ref[0], at)
	f.needKeys(a, term, at)
}

package evaluate

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

// An alias is what a term is known to stand for: a constant, or a place in the input.
type alias struct {
	constant *ast.Term
	path     []string
	// inexact is set if the term lies somewhere below the path, behind a key that is not constant.
	inexact bool
	// defaulted is set if object.get gives another value when nothing is at the path.
	defaulted bool
}

// below returns the alias of what lies at the keys. Whole says that no other keys follow them.
func (a alias) below(keys []string, whole bool) alias {
	if a.inexact || a.constant != nil || len(keys) == 0 && whole {
		return a
	}
	return alias{path: slices.Concat(a.path, keys), inexact: !whole}
}

// aliases are the other names that one rule has for constants and parts of the input. Unlike a simplifier, they
// follow any rule as far as they can, so they serve to describe a rule and not to evaluate it.
type aliases struct {
	*program
	vars map[ast.Var]alias
	// bindings are the expressions that gave a variable its alias.
	bindings map[*ast.Expr]bool
}

func (p *program) aliasesOf(rule *ast.Rule) *aliases {
	if known := p.aliases[rule]; known != nil {
		return known
	}
	a := &aliases{program: p, vars: map[ast.Var]alias{}, bindings: map[*ast.Expr]bool{}}
	p.aliases[rule] = a
	seen := rule.Head.Args.Vars()
	ast.WalkExprs(rule, func(expr *ast.Expr) bool {
		if expr.IsCall() {
			a.learn(expr, seen)
			seen.Update(expr.Vars(ast.VarVisitorParams{SkipClosures: true}))
		}
		return false
	})
	return a
}

func (a *aliases) learn(expr *ast.Expr, seen ast.VarSet) {
	if expr.Negated || replacesInput(expr) {
		return
	}
	bind := func(variable *ast.Term, to alias, known bool) {
		name, isVar := variable.Value.(ast.Var)
		if isVar && known && !seen.Contains(name) {
			a.vars[name] = to
			a.bindings[expr] = true
		}
	}
	args := expr.Operands()
	if expr.IsEquality() {
		for i := range args {
			to, known := a.of(args[i])
			bind(args[1-i], to, known)
		}
	} else if len(args) == 4 {
		to, known := a.ofGet(expr)
		bind(args[3], to, known)
	}
}

func replacesInput(expr *ast.Expr) bool {
	return slices.ContainsFunc(expr.With, func(with *ast.With) bool {
		target, _ := with.Target.Value.(ast.Ref)
		return target.HasPrefix(ast.InputRootRef)
	})
}

// of returns what a term of the rule stands for.
func (a *aliases) of(term *ast.Term) (_ alias, known bool) {
	switch v := term.Value.(type) {
	case ast.Var:
		found, known := a.vars[v]
		return found, known
	case ast.Ref:
		if v.HasPrefix(ast.InputRootRef) {
			return alias{}.below(a.keys(v[1:])), true
		}
		if v.HasPrefix(ast.DefaultRootRef) {
			return a.ofHelper(v)
		}
		root, known := a.of(v[0])
		return root.below(a.keys(v[1:])), known
	}
	return alias{constant: term}, ast.IsConstant(term.Value)
}

func (a *aliases) ofHelper(ref ast.Ref) (_ alias, known bool) {
	h, plain := a.plainHelper(ref)
	if !plain || len(h.definitions) != 1 {
		return alias{}, false
	}
	rule := h.definitions[0]
	root, known := a.aliasesOf(rule).of(rule.Head.Value)
	root.defaulted = root.defaulted || h.fallback != nil
	return root.below(a.keys(h.rest)), known
}

// ofGet returns the place that an expression reads, if it is a call of object.get.
func (a *aliases) ofGet(expr *ast.Expr) (_ alias, known bool) {
	if !expr.IsCall() || expr.Operator().String() != ast.ObjectGet.Name {
		return alias{}, false
	}
	object, known := a.of(expr.Operand(0))
	found := object.below(keysOfGet(a.resolved(expr.Operand(1))))
	found.defaulted = true
	return found, known && object.constant == nil
}

func (a *aliases) keys(terms []*ast.Term) (keys []string, whole bool) {
	resolved := make([]*ast.Term, len(terms))
	for i, term := range terms {
		resolved[i] = a.resolved(term)
	}
	return textKeys(resolved)
}

// resolved returns the constant that a variable stands for, or else the term itself.
func (a *aliases) resolved(term *ast.Term) *ast.Term {
	name, _ := term.Value.(ast.Var)
	if constant := a.vars[name].constant; constant != nil {
		return constant
	}
	return term
}

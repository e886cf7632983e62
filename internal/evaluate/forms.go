package evaluate

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// This file is the list of the forms of Rego that become conditions. Whatever it does not name is left to OPA.
//
// The forms are those of OPA's compiled rules. There, names are resolved, and each argument of a call is a constant
// or a variable that an earlier expression has bound. So `not input.a > 1` arrives as `x = input.a; not x > 1`.
//
// A value is one of these. None iterates, so a body of listed forms holds at most once.
//
//	constant        a term with no variable, reference or call
//	input.a.b       constant text keys that lead to a place which operandAt knows
//	x, x.a.b        a variable that a listed form has bound
//	helper, h.a.b   a rule that plainHelper accepts, whose bodies are wholly listed, and that cannot conflict
//	                with itself: it has one definition, or all of them give the same constant
//
// An expression is one of these, and has no `with`:
//
//	form                     holds if                                       fails in OPA
//	value                    it is defined and not false                    never
//	x = value                it is defined; binds x                         never
//	a == b, != < <= > >=     both are defined, and are in that order        never: all values have an order
//	a in b                   both are defined, and b has the item a         never: a scalar has no items
//	is_number(a), and for    a lies between the bounds of the type in that  never
//	string, boolean, null    same order
//	object.get(o, key, d)    always; gives o's value at the key, or else d  never: o must be known as an object
//	a + b                    both are numbers; gives the sum                on other types
//	not e, not { body }      e, or the wholly listed body, does not         if e or the body does
//
// Only a sum can fail, and its condition is then unsure. [sequence] and [alternatives] keep that doubt from being
// overruled by other conditions, so the request goes to OPA, which reports the error.
func (e *expression) read(expr *ast.Expr) (_ step, listed bool) {
	switch terms := expr.Terms.(type) {
	case *ast.Term:
		return e.bare(terms)
	case *ast.Not:
		return e.negatedBody(terms.Body)
	case []*ast.Term:
		return e.call(expr.Operator().String(), terms[1:], expr.Negated)
	}
	return step{}, false
}

func (e *expression) call(name string, args []*ast.Term, negated bool) (_ step, listed bool) {
	comparison, compares := comparisons[name]
	bounds, testsType := typeBounds[name]
	binds := func(i int) bool { return !negated && e.vars.isFree(args[i]) }
	switch {
	case name == ast.Equality.Name && binds(0):
		return e.bind(args[0], args[1])
	case name == ast.Equality.Name && binds(1):
		return e.bind(args[1], args[0])
	case compares && len(args) == 2:
		return e.compare(comparison, args[0], args[1])
	case testsType && len(args) == 1:
		return e.within(bounds, args[0])
	case name == ast.ObjectGet.Name && len(args) == 3:
		return e.testGet(args)
	case name == ast.ObjectGet.Name && len(args) == 4 && binds(3):
		return e.bindGet(args[3], args[:3])
	case name == ast.Plus.Name && len(args) == 3 && binds(2):
		return e.bindSum(args[2], args[0], args[1])
	}
	return step{}, false
}

// A comparison is an operator of conditions. Swapped says that it takes Rego's arguments the other way round.
type comparison struct {
	op      decide.Op
	swapped bool
}

var comparisons = map[string]comparison{
	ast.Equality.Name:      {op: decide.Equal},
	ast.Equal.Name:         {op: decide.Equal},
	ast.NotEqual.Name:      {op: decide.NotEqual},
	ast.LessThan.Name:      {op: decide.Less},
	ast.LessThanEq.Name:    {op: decide.LessOrEqual},
	ast.GreaterThan.Name:   {op: decide.Less, swapped: true},
	ast.GreaterThanEq.Name: {op: decide.LessOrEqual, swapped: true},
	ast.Member.Name:        {op: decide.In},
}

// A bound compares a value, on the left, with a constant.
type bound struct {
	comparison
	limit *ast.Term
}

// typeBounds turn tests of type into comparisons, which clients of every version can evaluate. Rego's order is:
// null, false, true, numbers, strings, arrays, objects, sets.
var typeBounds = map[string][]bound{
	ast.IsNull.Name:    {{comparisons[ast.Equal.Name], ast.NullTerm()}},
	ast.IsBoolean.Name: {{comparisons[ast.GreaterThan.Name], ast.NullTerm()}, {comparisons[ast.LessThanEq.Name], ast.BooleanTerm(true)}},
	ast.IsNumber.Name:  {{comparisons[ast.GreaterThan.Name], ast.BooleanTerm(true)}, {comparisons[ast.LessThan.Name], ast.StringTerm("")}},
	ast.IsString.Name:  {{comparisons[ast.GreaterThanEq.Name], ast.StringTerm("")}, {comparisons[ast.LessThan.Name], ast.ArrayTerm()}},
}

// The two lists below are of what cannot fail, though it is no condition. A rule's conditions end at the first
// other expression, because OPA would report an error in it even if a later comparison is false.
var (
	// neverFail take arguments of any type.
	neverFail = []string{ast.IsArray.Name, ast.IsObject.Name, ast.IsSet.Name, ast.NowNanos.Name}
	// takeTheTime never fail on the result of time.now_ns.
	takeTheTime = []string{ast.Weekday.Name, ast.Clock.Name, ast.Date.Name}
)

// cannotFail reports whether OPA evaluates an expression without an error, whatever the input. It may iterate.
func (p *program) cannotFail(expr *ast.Expr, earlier ast.Body) bool {
	if len(expr.With) > 0 {
		return false
	}
	switch terms := expr.Terms.(type) {
	case *ast.Term:
		return p.termCannotFail(terms)
	case []*ast.Term:
		name := expr.Operator().String()
		_, compares := comparisons[name]
		_, testsType := typeBounds[name]
		total := compares || testsType || slices.Contains(neverFail, name) ||
			slices.Contains(takeTheTime, name) && isTheTime(terms[1], earlier)
		return total && every(terms[1:], p.termCannotFail)
	}
	return false
}

func isTheTime(term *ast.Term, earlier ast.Body) bool {
	return slices.ContainsFunc(earlier, func(expr *ast.Expr) bool {
		readsClock := expr.IsCall() && expr.Operator().String() == ast.NowNanos.Name
		return readsClock && !expr.Negated && len(expr.With) == 0 && term.Equal(expr.Operand(0))
	})
}

func (p *program) termCannotFail(term *ast.Term) bool {
	switch v := term.Value.(type) {
	case ast.Var:
		return true
	case *ast.Array:
		return !v.Until(func(item *ast.Term) bool { return !p.termCannotFail(item) })
	case ast.Ref:
		if v.HasPrefix(ast.DefaultRootRef) && !p.helperCannotFail(v) {
			return false
		}
		return every(v, p.termCannotFail)
	}
	return ast.IsConstant(term.Value)
}

func (p *program) helperCannotFail(ref ast.Ref) bool {
	h, plain := p.plainHelper(ref)
	return plain && every(h.definitions, func(rule *ast.Rule) bool {
		value := rule.Head.Value
		return ast.IsConstant(value.Value) && value.Equal(h.definitions[0].Head.Value) && p.bodyCannotFail(rule)
	})
}

func (p *program) bodyCannotFail(rule *ast.Rule) bool {
	safe, known := p.safeBodies[rule]
	if known {
		return safe
	}
	safe = true
	for i, expr := range rule.Body {
		safe = safe && p.cannotFail(expr, rule.Body[:i])
	}
	p.safeBodies[rule] = safe
	return safe
}

package condition

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// This file is the list of the forms of condition that become data. Whatever it does not name is left to OPA.
//
//	condition   a, a == b, != < <= > >=, a in b; each may follow a "not"
//	a, b        text, a number, true, false; subject.x, starter.x or variables.x, with more constant keys or none;
//	            object.get(subject, "x", constant), and for the other roots
//	b of "in"   also a list or set of such constants, subject.roles or starter.roles

type form struct {
	op           decide.Op
	not, swapped bool
}

var comparisons = map[string]form{
	ast.Equal.Name:         {op: decide.Equal},
	ast.NotEqual.Name:      {op: decide.Equal, not: true},
	ast.LessThan.Name:      {op: decide.Less},
	ast.LessThanEq.Name:    {op: decide.LessOrEqual},
	ast.GreaterThan.Name:   {op: decide.Less, swapped: true},
	ast.GreaterThanEq.Name: {op: decide.LessOrEqual, swapped: true},
	ast.Member.Name:        {op: decide.In},
}

// comparisonOf returns nil unless the expression has a listed form.
func comparisonOf(expr *ast.Expr) *decide.Comparison {
	whole, isTerm := expr.Terms.(*ast.Term)
	if call, isCall := expr.Terms.([]*ast.Term); isCall {
		whole = ast.CallTerm(call...)
	} else if !isTerm {
		return nil
	}
	if term, listed := termOf(whole); listed && !term.IsRoles() {
		return &decide.Comparison{Op: decide.Truthy, Not: expr.Negated, Left: term}
	}
	call, _ := whole.Value.(ast.Call)
	if len(call) != 3 {
		return nil
	}
	f, compares := comparisons[call[0].String()]
	left, leftListed := termOf(call[1])
	right, rightListed := termOf(call[2])
	if !compares || !leftListed || !rightListed || left.IsRoles() || right.IsRoles() && f.op != decide.In {
		return nil
	}
	if f.swapped {
		left, right = right, left
	}
	return &decide.Comparison{Op: f.op, Not: f.not != expr.Negated, Left: left, Right: right}
}

func termOf(term *ast.Term) (t decide.Term, listed bool) {
	switch v := term.Value.(type) {
	case ast.Ref:
		var keys []string
		for _, step := range v[1:] {
			key, isText := step.Value.(ast.String)
			if !isText {
				return t, false
			}
			keys = append(keys, string(key))
		}
		if rootOf(v[0]) == "" || len(keys) == 0 {
			return t, false
		}
		t = decide.Term{Root: roots[rootOf(v[0])], Key: keys[0], Below: keys[1:]}
		return t, !t.IsRoles() || len(t.Below) == 0
	case ast.Call:
		if v[0].String() != ast.ObjectGet.Name || len(v) != 4 {
			return t, false
		}
		t, listed = termOf(ast.RefTerm(v[1], v[2]))
		t.Constant = constantOf(v[3])
		return t, listed && !t.IsRoles() && t.Constant != nil
	}
	t.Constant = constantOf(term)
	return t, t.Constant != nil
}

// constantOf returns nil unless the term is a listed constant.
func constantOf(term *ast.Term) access.Properties {
	isOther := func(item *ast.Term) bool { return !ast.IsScalar(item.Value) || item.Equal(ast.NullTerm()) }
	list, isList := term.Value.(interface {
		Until(func(*ast.Term) bool) bool
	})
	if isList && list.Until(isOther) || !isList && isOther(term) {
		return nil
	}
	plain, err := ast.JSON(term.Value)
	if err != nil {
		return nil
	}
	constant, _ := access.Properties{"value": plain}.Clone() // nil after an error
	return constant
}

// qualifying are the operators of a condition that says who qualifies.
var qualifying = []string{
	ast.Equal.Name, ast.LessThan.Name, ast.LessThanEq.Name, ast.GreaterThan.Name, ast.GreaterThanEq.Name, ast.Member.Name,
	ast.Plus.Name, ast.Minus.Name, ast.Multiply.Name, ast.Divide.Name, ast.ObjectGet.Name,
}

// qualifies reports whether an expression has no negation, however that is written.
func qualifies(expr *ast.Expr) bool {
	plain := !expr.Negated && !expr.IsEvery() && (!expr.IsCall() || slices.Contains(qualifying, expr.Operator().String()))
	ast.WalkTerms(expr, func(term *ast.Term) bool {
		call, isCall := term.Value.(ast.Call)
		if isCall && !slices.Contains(qualifying, call[0].String()) || ast.IsComprehension(term.Value) || term.Equal(ast.BooleanTerm(false)) {
			plain = false
		}
		return !plain
	})
	return plain
}

package condition

import (
	"fmt"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/types"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// This file finds what in a condition may not mean what its author thinks.

// isNoSet reports whether a term is plainly no set. No property or variable is one.
func isNoSet(term *ast.Term) bool {
	switch v := term.Value.(type) {
	case ast.Ref:
		return rootOf(v[0]) != ""
	case ast.Call:
		builtin := ast.BuiltinMap[v[0].String()]
		return builtin != nil && slices.ContainsFunc([]types.Type{types.B, types.N, types.S}, func(scalar types.Type) bool {
			return types.Compare(builtin.Decl.Result(), scalar) == 0
		})
	}
	return ast.IsScalar(term.Value)
}

// valuesIn returns the constants, properties and variables that a term is, or lists.
func valuesIn(term *ast.Term) (values []decide.Term) {
	if list, isList := term.Value.(interface{ Foreach(func(*ast.Term)) }); isList {
		list.Foreach(func(item *ast.Term) { values = append(values, valuesIn(item)...) })
		return values
	}
	if ref, isRef := term.Value.(ast.Ref); isRef {
		end := 1
		for end < len(ref) && ast.ValueName(ref[end].Value) == "string" {
			end++
		}
		term = ast.NewTerm(ref[:end])
	}
	if value, listed := termOf(term); listed {
		return []decide.Term{value}
	}
	return nil
}

// noneEqual writes the condition that a value is not in a list, given the two sides of list[_] != value in any order.
func noneEqual(a, b *ast.Term) string {
	for _, sides := range [][2]*ast.Term{{a, b}, {b, a}} {
		if ref, isRef := sides[0].Value.(ast.Ref); isRef && len(ref) > 2 && ref.Dynamic() == len(ref)-1 {
			if key, isVar := ref[len(ref)-1].Value.(ast.Var); isVar && roots[key] == decide.NoRoot {
				return fmt.Sprintf("not %s in %s", sides[1], ref[:len(ref)-1])
			}
		}
	}
	return "not x in list"
}

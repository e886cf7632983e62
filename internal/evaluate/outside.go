package evaluate

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/types"

	"github.com/forecheck/forecheck/internal/outside"
)

// outsideBuiltin serves for every outside function, so that rules compile whether or not a service is registered.
const outsideBuiltin = "outside"

func init() {
	rego.RegisterBuiltin2(&rego.Function{
		Name:             outsideBuiltin,
		Description:      `Calls a function of an outside service, as in outside("trust.distance", [a, b]).`,
		Decl:             types.NewFunction(types.Args(types.S, types.NewArray(nil, types.A)), types.A),
		Nondeterministic: true,
		Memoize:          true,
	}, func(call rego.BuiltinContext, name, arguments *ast.Term) (*ast.Term, error) {
		value, err := callOutside(call, name.Value, arguments.Value)
		if err != nil {
			// Any other error is undefined for the rest of the evaluation, which would go on to make more calls.
			return nil, rego.NewHaltError(err)
		}
		return ast.NewTerm(value), nil
	})
}

func callOutside(call rego.BuiltinContext, name, arguments ast.Value) (ast.Value, error) {
	plain, err := ast.JSONWithOpt(arguments, ast.JSONOpt{SortSets: true})
	if err != nil {
		return nil, err
	}
	function, isText := name.(ast.String)
	list, isList := plain.([]any)
	if !isText || !isList {
		return nil, errors.New(`it takes a name and a list, as in outside("trust.distance", [a, b])`)
	}
	var result []byte
	late := outOfTurn(call.Context, func() { result, err = outside.Call(call.Context, string(function), list) })
	if err = cmp.Or(err, late); err != nil {
		return nil, err
	}
	return ast.ValueFromReader(bytes.NewReader(result))
}

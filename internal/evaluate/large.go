package evaluate

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

// This file keeps large values from being decoded, until a request needs all of one.

// ErrLarge says that an evaluation is left to the request that needs it, since it reads a large value.
var ErrLarge = errors.New("a large value is not evaluated ahead of time")

type aheadKey struct{}

// Ahead returns a context for work that no request waits for. In it, what would give OPA a large value is [ErrLarge].
func Ahead(ctx context.Context) context.Context { return context.WithValue(ctx, aheadKey{}, true) }

func isAhead(ctx context.Context) bool { return ctx.Value(aheadKey{}) != nil }

// readsLarge reports whether some rule may read a large value. OPA gets those too that only a settled rule reads.
func (r *Rules) readsLarge(input document) bool {
	return slices.ContainsFunc(r.reads, func(read *reads) bool {
		return slices.ContainsFunc(read.paths, func(path []string) bool {
			value, _ := valueAt(input, path)
			if hasPrefix(variablesPath, path...) {
				held, _ := valueAt(input, variablesPath)
				variables, _ := held.(workflow.Variables)
				if variables.Many() || packed.IsLarge(variables.Map()) {
					return true
				}
			}
			return packed.IsLarge(value)
		})
	})
}

var variablesPath = []string{"instance", "variables"}

// valueAt returns the value at a path of names. It opens nothing, so the result may be packed.
func valueAt(value any, path []string) (_ any, found bool) {
	for i, name := range path {
		switch v := value.(type) {
		case document:
			value, found = v[name]
		case access.Properties:
			value, found = v[name]
		case workflow.Variables:
			value, found = v.Get(name)
		case *packed.Value:
			value, found = v.Member(name)
		case nil, bool, string, json.Number, []any:
			found = false
		default:
			converted, err := ast.InterfaceToValue(value)
			if err != nil {
				return value, true // whoever uses it meets the error
			}
			inner, err := converted.Find(refOf(path[i:]))
			return inner, err == nil
		}
		if !found {
			return nil, false
		}
	}
	return value, true
}

// unsearchable stands for a large array. Comparisons cannot order its item, which no float holds, and so leave a search
// in it to OPA.
var unsearchable = []any{json.Number("1e400")}

// compared returns all that a comparison needs of a value. Of an object, that is only that it is one.
func compared(value any) any {
	switch v := value.(type) {
	case document, access.Properties, workflow.Variables:
		return document{}
	case *packed.Value:
		if !v.IsArray() {
			return document{}
		}
		if packed.IsLarge(v) {
			return unsearchable
		}
	}
	return value
}

// partOf returns as much of a value as some paths reach, if it is packed. A function is applied to what they end at.
func partOf(value any, paths [][]string, atEnd func(any) any) any {
	v, isPacked := value.(*packed.Value)
	if !isPacked {
		return value
	}
	below := map[string][][]string{}
	for _, path := range paths {
		if len(path) > 0 {
			below[path[0]] = append(below[path[0]], path[1:])
		} else if whole := atEnd(v); !isEmptyObject(whole) {
			return whole
		}
	}
	if v.IsArray() {
		return []any{} // no name finds anything in it
	}
	part := document{}
	for name, rest := range below {
		if member, found := v.Member(name); found {
			part[name] = partOf(member, rest, atEnd)
		}
	}
	return part
}

func isEmptyObject(value any) bool {
	members, isObject := value.(document)
	return isObject && len(members) == 0
}

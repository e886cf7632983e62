// Package outside calls the functions of outside services for a project's rules, and caches their results.
package outside

import (
	"context"
	"errors"

	"github.com/go-json-experiment/json/jsontext"
)

// Arguments are those of one call, as plain JSON values.
type Arguments []any

// A Caller answers calls: a [Registry], or what is [Canned].
type Caller interface {
	// Call takes a name such as trust.distance.
	Call(ctx context.Context, name string, arguments Arguments) (jsontext.Value, error)
}

type callerKey struct{}

// With returns a context in which calls go to the caller.
func With(ctx context.Context, caller Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}

// Call calls a function through the context's caller.
func Call(ctx context.Context, name string, arguments Arguments) (jsontext.Value, error) {
	caller, ok := ctx.Value(callerKey{}).(Caller)
	if !ok {
		return nil, errors.New("no outside service can be called from here")
	}
	return caller.Call(ctx, name, arguments)
}

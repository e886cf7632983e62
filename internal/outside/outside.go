// Package outside calls the functions of outside services for a project's rules, and caches their results.
package outside

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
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

// Canned answers stand in for all services in a scenario. The last that fits a call counts.
type Canned []Answer

// An Answer is a result, or a failure if it has an error.
type Answer struct {
	Function string
	// Arguments are those that it is for, or nil for any.
	Arguments Arguments
	Result    any
	Error     string
}

// Call looks the answer up.
func (c Canned) Call(_ context.Context, name string, arguments Arguments) (jsontext.Value, error) {
	body, err := arguments.encode()
	if err != nil {
		return nil, fmt.Errorf("%.200s: %w", name, err)
	}
	for _, a := range slices.Backward(c) {
		if a.Function != name {
			continue
		}
		if wanted, _ := a.Arguments.encode(); a.Arguments != nil && !bytes.Equal(wanted, body) {
			continue
		}
		if a.Error != "" {
			return nil, fmt.Errorf("%s: %s", name, a.Error)
		}
		answer, err := access.Properties{"result": a.Result}.MarshalJSON()
		if err != nil {
			return nil, err
		}
		result, _, err := Function{Result: "any"}.decode(answer)
		return result, err
	}
	return nil, fmt.Errorf("the scenario has no answer for %.200s with %.300s; give one in an outside step", name, body)
}

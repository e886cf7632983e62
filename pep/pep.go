// Package pep is what applications import to enforce Forecheck's decisions.
//
// A [Client] answers from its own memory, then from Redis, then by asking the service. Once a change has
// returned to whoever made it, no client answers from before it.
package pep

import (
	"context"
	"errors"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/usage"
)

// An Authorizer is a [Client], or an embedded forecheck.Engine.
//
// An error means that it could not decide, and comes with a deny. If the error is an [*access.Error], the
// request or the caller's token was refused. After any other, a retry may succeed and is always safe.
type Authorizer interface {
	Check(ctx context.Context, r access.Request) (access.Decision, error)
	CheckMany(ctx context.Context, requests []access.Request) ([]access.Decision, error)
	Worklist(ctx context.Context, subject access.Subject, action string) ([]access.Resource, error)
	Perform(ctx context.Context, id string, r access.Request) (access.Decision, error)
}

// A DeniedError says that a request was decided, and the answer is no.
type DeniedError struct {
	Reasons []access.Reason
}

func (e *DeniedError) Error() string { return "denied: " + (*usage.Denial)(e).Error() }

// Require turns the results of a check or a perform into nil for a permit, a [*DeniedError] for a deny, or the
// error that kept it from being decided:
//
//	if err := pep.Require(client.Check(ctx, request)); err != nil {
func Require(decision access.Decision, err error) error {
	if err != nil || decision.Permit {
		return err
	}
	return &DeniedError{decision.Reasons()}
}

// ErrClosed is returned by a client that has been closed.
var ErrClosed = errors.New("the client is closed")

// Package pep is what applications import to enforce Forecheck's decisions.
//
// A [Client] answers from its own memory, then from Redis, then by asking the service. Once a change has
// returned to whoever made it, no client answers from before it.
package pep

import (
	"context"
	"errors"
	"net/http"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/input/wellformed"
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

// Guard passes on only the HTTP requests that are permitted. Describe says what one asks for; the subject that it
// names must come from a credential that the application has verified.
//
// The answer is 403 with the reasons for a deny, 401 if no subject is named, 503 if there is no decision, and
// 400 for an error from describe, unless that is an [*access.Error] of another kind.
func Guard(a Authorizer, describe func(*http.Request) (access.Request, error), next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, err := describe(r)
		if refusal, ok := errors.AsType[*access.Error](err); ok {
			refuse(w, int(refusal.Kind), refusal.Message, nil)
		} else if err != nil {
			refuse(w, http.StatusBadRequest, err.Error(), nil)
		} else if request.Subject.ID == "" {
			refuse(w, http.StatusUnauthorized, "the caller is not known", nil)
		} else if err := Require(a.Check(r.Context(), request)); err != nil {
			WriteError(w, err)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

// WriteError answers an HTTP request with an error from [Require]: 403 for a deny, 400, 409 or 413 for a request
// that was refused, and otherwise 503, with no word about the service.
func WriteError(w http.ResponseWriter, err error) {
	if denied, ok := errors.AsType[*DeniedError](err); ok {
		refuse(w, http.StatusForbidden, "denied", denied.Reasons)
		return
	}
	for _, kind := range [...]access.Kind{access.Invalid, access.Conflict, access.TooLarge} {
		if errors.Is(err, kind) {
			refuse(w, int(kind), err.Error(), nil)
			return
		}
	}
	refuse(w, http.StatusServiceUnavailable, "could not decide", nil)
}

func refuse(w http.ResponseWriter, status int, message string, reasons []access.Reason) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.MarshalWrite(w, struct { // it fails only if the caller has disconnected
		Error   string          `json:"error"`
		Reasons []access.Reason `json:"reasons,omitempty"`
	}{message, reasons}, jsontext.AllowInvalidUTF8(true))
}

type transactionKey struct{}

// WithTransaction returns a context whose checks, performs and reports are found in the decision log by an id, such
// as that of the request which the application is serving. It is cut to 512 bytes.
func WithTransaction(ctx context.Context, id string) context.Context {
	return context.WithValue(ctx, transactionKey{}, decisionlog.Transaction(id))
}

func transactionOf(ctx context.Context) string {
	id, _ := ctx.Value(transactionKey{}).(string)
	return id
}

// Enforced tells the service whether the application let a request through, after it was given a decision. If the two
// differ, the transparency report lists it.
func (c *Client) Enforced(ctx context.Context, r access.Request, decision access.Decision, permitted bool) error {
	if err := wellformed.Request(&r); err != nil {
		return err
	}
	report := decisionlog.Enforcing{Transaction: transactionOf(ctx), Request: r, Decided: decision.Outcome(), Enforced: access.Denied}
	if permitted {
		report.Enforced = access.Permitted
	}
	_, err := post[struct{}](ctx, c.service, "/v1/enforcements", report)
	return err
}

package pep

import (
	"context"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/audit/decisionlog"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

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

package forecheck

import (
	"context"
	"time"

	"github.com/forecheck/forecheck/internal/outside"
)

// A Service is an outside HTTP service whose functions rules call, as in outside("trust.distance", [a, b]).
type Service struct {
	// URL is where it describes its functions. [Options.OutsideAllow] must cover it.
	URL string
	// Token, if it is set, is sent as a bearer token.
	Token string
	// Timeout limits each call. It defaults to 500 ms, and may be up to 1.5 s.
	Timeout time.Duration
}

// PutService reads a service's description and registers it under a name, or replaces the one of that name.
func (e *Engine) PutService(ctx context.Context, name string, service Service) error {
	millis := (service.Timeout + time.Millisecond - 1).Milliseconds()
	return e.core.Services.Put(ctx, name, outside.Endpoint{URL: service.URL, Token: service.Token, TimeoutMillis: millis}, false)
}

// DeleteService makes every call of a service fail, and so deny, until it is put again.
func (e *Engine) DeleteService(ctx context.Context, name string) error {
	return e.core.Services.Delete(ctx, name)
}

// ReportChange drops the cached results of some of a service's functions, or of all if none is named. Once it has
// returned, no check uses a result from before it.
func (e *Engine) ReportChange(ctx context.Context, service string, functions ...string) error {
	changes := make([]outside.Change, max(len(functions), 1))
	for i, function := range functions {
		changes[i].Function = function
	}
	return e.core.Services.Report(ctx, service, changes)
}

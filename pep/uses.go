package pep

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/forecheck/forecheck/access"
)

// Watch decides a request, and returns a context that is cancelled when it stops being permitted, or when that can
// no longer be told: the server's stream breaks or goes silent, or the client closes. [context.Cause] says why. A
// deny, at first or later, is a [*DeniedError]. Call done afterwards. With an error, the context is cancelled already.
func (c *Client) Watch(ctx context.Context, r access.Request) (_ context.Context, done func(), _ error) {
	return c.openWatch(ctx, r, "/access/v1/watch?explain=true")
}

// Use is [Client.Watch] for a use that event sets count. Deciding and starting it are one atomic step. It ends once
// the context is cancelled, and done waits for that. If the client cannot renew it, the context is cancelled before
// any server ends it. The token needs the scope report.
func (c *Client) Use(ctx context.Context, r access.Request) (_ context.Context, done func(), _ error) {
	return c.openWatch(ctx, r, "/v1/uses?"+c.recording)
}

func (c *Client) openWatch(parent context.Context, r access.Request, path string) (context.Context, func(), error) {
	ctx, cancel := context.WithCancelCause(parent)
	release := func() {}
	s, err := c.service.open(ctx, path, r)
	if err == nil {
		release = sync.OnceFunc(c.hold(s, cancel))
		context.AfterFunc(ctx, release)
	}
	done := func() {
		cancel(nil)
		release()
	}
	decision, err := decisionOf(s.answer, err)
	if err := Require(c.options.Handlers.Enforce(ctx, &r, decision), err); err != nil {
		cancel(err)
		done()
		return ctx, done, err
	}
	return ctx, done, nil
}

// hold follows a stream and keeps its use, until release is called.
func (c *Client) hold(s *stream, cancel context.CancelCauseFunc) (release func()) {
	if !s.Decision {
		return s.close
	}
	drop := func() {}
	forget := context.AfterFunc(c.open, func() { cancel(ErrClosed) })
	if s.Use != "" {
		drop = c.uses.Hold(s.Use, s.asked, time.Duration(s.TermMillis)*time.Millisecond, cancel)
	}
	go func() { cancel(s.awaitEnd()) }()
	return func() {
		defer s.close() // last, or the server would record that the stream broke
		forget()
		drop()
		for i := 0; s.Use != "" && i < len(c.service.urls); i++ { // also for a client that has closed
			url := c.service.urls[(s.server+i)%len(c.service.urls)] + "/v1/uses/" + segment(s.Use)
			if _, err := c.service.try(context.Background(), http.MethodDelete, url, nil); err == nil {
				return // if no server answers, the use expires
			}
		}
	}
}

func (c *Client) renewUses(ctx context.Context, ids []string) ([]string, error) {
	answer, err := post[struct {
		Lost []string `json:"lost"`
	}](ctx, c.service, "/v1/uses/renew", map[string][]string{"uses": ids})
	return answer.Lost, err
}

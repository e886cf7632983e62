package pep

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/usage"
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

var errSilent = errors.New("the server has gone silent")

// A stream is the server-sent events of one watch. Its exported fields are decoded from the first event.
type stream struct {
	answer
	Use           string `json:"use"`
	TermMillis    int64  `json:"term_ms"`
	SilenceMillis int64  `json:"silence_ms"`

	server int // among the URLs
	asked  time.Time
	lines  *bufio.Scanner
	// silence closes the connection when no heartbeat comes. The cause of its context then says why.
	silence    *time.Timer
	connection context.Context
	close      func()
}

// open tries each server once, until one decides or refuses. The context bounds only that. The stream is never nil.
func (s *service) open(ctx context.Context, path string, r access.Request) (*stream, error) {
	err := wellformed.Request(&r)
	body, unwritable := encode(r)
	if err = cmp.Or(err, unwritable); err != nil {
		return &stream{}, err
	}
	var opened *stream
	err = s.failOver(ctx, func(server int) error {
		opened = &stream{server: server, asked: time.Now()}
		err := s.connect(ctx, opened, path, body)
		if err != nil {
			opened.close()
		}
		return err
	})
	if err != nil {
		return &stream{}, err
	}
	return opened, nil
}

func (s *service) connect(ctx context.Context, to *stream, path string, body []byte) error {
	connection, cut := context.WithCancelCause(context.WithoutCancel(ctx))
	to.connection, to.close = connection, func() { cut(nil) }
	to.silence = time.AfterFunc(s.timeout, func() { cut(errSilent) })
	defer to.silence.Stop()
	defer context.AfterFunc(ctx, to.close)()
	client := *s.client
	client.Timeout = 0                                                                                                                      // it would cut the stream
	response, err := s.do(connection, &client, http.MethodPost, s.urls[to.server]+path, http.Header{"Accept": {"text/event-stream"}}, body) //nolint:bodyclose // closed with the connection
	if err != nil {
		return err
	}
	context.AfterFunc(connection, func() { _ = response.Body.Close() })
	to.lines = bufio.NewScanner(response.Body)
	to.lines.Buffer(make([]byte, 512), maxAnswer)
	data, err := to.next("decision")
	if err != nil {
		return err
	}
	return cmp.Or(json.Unmarshal(data, to), to.unavailable())
}

// next returns the data of the next event with a name.
func (s *stream) next(event string) ([]byte, error) {
	for named := false; s.lines.Scan(); {
		if s.SilenceMillis > 0 {
			s.silence.Reset(time.Duration(s.SilenceMillis) * time.Millisecond)
		}
		if data, isData := bytes.CutPrefix(s.lines.Bytes(), []byte("data: ")); isData && named {
			return data, nil
		}
		named = string(s.lines.Bytes()) == "event: "+event
	}
	return nil, cmp.Or(context.Cause(s.connection), unreachable(s.lines.Err()), io.ErrUnexpectedEOF)
}

// awaitEnd returns why the request can no longer be taken as permitted.
func (s *stream) awaitEnd() error {
	s.silence.Reset(time.Duration(s.SilenceMillis) * time.Millisecond)
	defer s.silence.Stop()
	var last struct {
		Reasons []access.Reason `json:"reasons"`
	}
	data, err := s.next("ended")
	if err == nil {
		err = json.Unmarshal(data, &last)
	}
	if err == nil {
		err = usage.CauseOf(last.Reasons)
	}
	if denial, is := errors.AsType[*usage.Denial](err); is {
		return &DeniedError{denial.Reasons}
	}
	return fmt.Errorf("watching at Forecheck: %w", err)
}

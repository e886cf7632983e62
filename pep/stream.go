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
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/usage"
)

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
	if s.closed.Load() {
		return &stream{}, ErrClosed
	}
	first := int(s.current.Load())
	for i := 0; i < len(s.urls) && ctx.Err() == nil; i++ {
		opened := &stream{server: (first + i) % len(s.urls), asked: time.Now()}
		if err = s.connect(ctx, opened, path, body); err == nil {
			return opened, nil
		}
		opened.close()
		if isRefusal(err) {
			return &stream{}, err
		}
		if !errors.Is(ctx.Err(), context.Canceled) {
			s.current.CompareAndSwap(int32(opened.server), int32((opened.server+1)%len(s.urls)))
		}
	}
	return &stream{}, fmt.Errorf("asking Forecheck: %w", cmp.Or(ctx.Err(), err))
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
	return json.Unmarshal(data, to)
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
	return nil, cmp.Or(context.Cause(s.connection), s.lines.Err(), io.ErrUnexpectedEOF)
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

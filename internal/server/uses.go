package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/usage"
	"github.com/forecheck/forecheck/internal/usage/control"
)

func (s *server) watch(w http.ResponseWriter, r *http.Request, request access.Request) error {
	explain, err := flag(r, "explain")
	if err = cmp.Or(err, checkRequest(&request)); err != nil {
		return err
	}
	watch, decision, err := s.engine.Uses.Watch(r.Context(), request)
	if _, refused := errors.AsType[*access.Error](err); refused {
		return err
	}
	s.metrics.checks.count(decision, err)
	s.stream(w, r, token.Check, s.answerOf(&request, decision, err, explain), watch)
	return nil
}

func (s *server) startUse(w http.ResponseWriter, r *http.Request, request access.Request) error {
	explain, err := flag(r, "explain")
	if err = cmp.Or(err, checkRequest(&request)); err != nil {
		return err
	}
	watch, decision, err := s.engine.Uses.Start(withObligations(r), request)
	if _, undecided := errors.AsType[engine.UndecidedError](err); err != nil && !undecided {
		return err
	}
	s.metrics.performs.count(decision, err)
	s.stream(w, r, token.Report, s.answerOf(&request, decision, err, explain), watch)
	if watch != nil {
		// Nobody watches the use now, so it must not be renewed. It cannot be ended yet: its caller may not know of this.
		go func() { _ = s.engine.Uses.Revoke(context.Background(), watch.Use, reasonsOf(watch)...) }()
	}
	return nil
}

func reasonsOf(watch *control.Watch) []access.Reason {
	cause := context.Cause(watch.Context)
	if errors.Is(cause, context.Canceled) {
		cause = errors.New("the stream was closed")
	}
	return usage.ReasonsOf(cause)
}

type renewalBody struct {
	Uses batch[string] `json:"uses"`
}

func (s *server) renewUses(w http.ResponseWriter, r *http.Request, body renewalBody) error {
	if body.Uses == nil {
		return access.Invalid.Errorf("uses must list the id of a use to renew")
	}
	lost, err := s.engine.Uses.Renew(r.Context(), body.Uses)
	return respondAs(w, "lost", lost, err)
}

func (s *server) endUse(w http.ResponseWriter, r *http.Request) error {
	return acknowledge(w, s.engine.Uses.End(r.Context(), r.PathValue("id")))
}

func (s *server) revokeUse(w http.ResponseWriter, r *http.Request) error {
	reason := access.Reason{Code: "revoked", Message: "an administrator has revoked this use"}
	return acknowledge(w, s.engine.Uses.Revoke(r.Context(), r.PathValue("id"), reason))
}

func (s *server) listUses(w http.ResponseWriter, r *http.Request) error {
	uses, err := s.engine.Uses.List(r.Context(), r.URL.Query().Get("subject"), r.URL.Query().Get("after"))
	return respondAs(w, "uses", uses, err)
}

var errStopping = errors.New("the server is shutting down")

// opening is the first event of a stream.
type opening struct {
	answer
	Use string `json:"use,omitempty"`
	// TermMillis is how long a use lasts without a renewal, and SilenceMillis how long a stream can be trusted
	// without a heartbeat.
	TermMillis    int64 `json:"term_ms,omitzero"`
	SilenceMillis int64 `json:"silence_ms,omitzero"`
}

// closing is the last event of a stream.
type closing struct {
	Reasons []access.Reason `json:"reasons"`
}

// stream answers with server-sent events: the decision and, if there is a watch, heartbeats until its end.
func (s *server) stream(w http.ResponseWriter, r *http.Request, scopes token.Scopes, first answer, watch *control.Watch) {
	silence := s.engine.Uses.Term() / 2
	events := eventWriter{w, http.NewResponseController(w), silence}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Accel-Buffering", "no")
	if watch == nil {
		_ = events.send(event("decision", opening{answer: first})) // it fails only if the caller has disconnected
		return
	}
	_ = events.control.SetReadDeadline(time.Time{}) // it fails only for a writer that has no deadlines
	opened := opening{answer: first, Use: watch.Use, SilenceMillis: silence.Milliseconds()}
	if watch.Use != "" {
		opened.TermMillis = s.engine.Uses.Term().Milliseconds()
	}
	heartbeat := time.NewTicker(silence / 3)
	defer heartbeat.Stop()
	err := events.send(event("decision", opened))
	for err == nil {
		select {
		case <-watch.Context.Done():
			err = watch.Context.Err()
		case <-stopping(r):
			err = errStopping
		case <-heartbeat.C:
			if err = s.admit(credentialsOf(r), scopes); err == nil { // its token may have been revoked
				err = events.send([]byte(":\n\n"), nil)
			}
		}
	}
	watch.Stop(err)
	_ = events.send(event("ended", closing{reasonsOf(watch)}))
}

// event formats a server-sent event. The data fits one line, since JSON escapes line breaks.
func event[T any](name string, data T) ([]byte, error) {
	text, err := json.Marshal(data, replyOptions)
	return fmt.Appendf(nil, "event: %s\ndata: %s\n\n", name, text), err
}

type eventWriter struct {
	w       http.ResponseWriter
	control *http.ResponseController
	timeout time.Duration
}

func (e eventWriter) send(text []byte, err error) error {
	if err != nil {
		return err
	}
	_ = e.control.SetWriteDeadline(time.Now().Add(e.timeout))
	defer func() { _ = e.control.SetWriteDeadline(time.Time{}) }() // the connection may serve other requests
	_, err = e.w.Write(text)
	return cmp.Or(err, e.control.Flush())
}

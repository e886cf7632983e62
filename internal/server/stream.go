package server

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/usage/control"
)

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

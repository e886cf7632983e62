package server

import (
	"errors"
	"net/http"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

var (
	jsonType = []string{"application/json"}
	// A message may quote a caller's bytes, valid or not.
	replyOptions = json.JoinOptions(json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
)

func reply[T any](w http.ResponseWriter, body T) error { return replyWith(w, http.StatusOK, body) }

func replyWith[T any](w http.ResponseWriter, status int, body T) error {
	data, err := json.Marshal(body, replyOptions)
	if err != nil {
		return err
	}
	send(w, status, append(data, '\n'))
	return nil
}

func send(w http.ResponseWriter, status int, data []byte) {
	w.Header()["Content-Type"] = jsonType
	w.WriteHeader(status)
	_, _ = w.Write(data) // a caller that has gone cannot be told
}

// statusOf gives 503 for all that is not the caller's fault, since a retry may succeed and is always safe.
func statusOf(err error) int {
	if refusal, ok := errors.AsType[*access.Error](err); ok {
		return int(refusal.Kind)
	}
	return http.StatusServiceUnavailable
}

func (s *server) fail(w http.ResponseWriter, r *http.Request, err error) {
	status := statusOf(err)
	if status >= http.StatusInternalServerError && r.Context().Err() == nil {
		s.Log.Error("a request failed", "route", r.Pattern, "tenant", r.PathValue("tenant"), "error", err)
	}
	if r.Pattern == forwardAuthRoute && status != http.StatusUnauthorized && status != http.StatusForbidden {
		status, err = http.StatusForbidden, errNotPermitted
	}
	if status == http.StatusTooManyRequests && w.Header().Get("Retry-After") == "" {
		w.Header().Set("Retry-After", "1")
	}
	if status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", `Bearer realm="forecheck"`)
	}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	_ = replyWith(w, status, struct { // text can always be encoded
		Error string `json:"error"`
	}{err.Error()})
}

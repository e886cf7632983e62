package server

import (
	"errors"
	"io/fs"
	"net"
	"net/http"
	"os"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/redis/go-redis/v9"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/store"
)

var (
	jsonType = []string{"application/json"}
	// A message may quote a caller's bytes, valid or not.
	replyOptions = json.JoinOptions(json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
)

func reply[T any](w http.ResponseWriter, body T) error { return replyWith(w, http.StatusOK, body) }

// respond replies with the result of a call, unless the call failed.
func respond[T any](w http.ResponseWriter, body T, err error) error {
	if err != nil {
		return err
	}
	return reply(w, body)
}

// respondAs is respond for a result that is the only member of the reply, under the given name.
func respondAs[T any](w http.ResponseWriter, name string, value T, err error) error {
	return respond(w, map[string]T{name: value}, err)
}

// acknowledge is respond for a call that has no result.
func acknowledge(w http.ResponseWriter, err error) error { return respondAs(w, "status", "ok", err) }

func replyWith[T any](w http.ResponseWriter, status int, body T) error {
	data, err := json.Marshal(body, replyOptions)
	if err != nil {
		return err
	}

	w.Header()["Content-Type"] = jsonType
	w.WriteHeader(status)
	_, _ = w.Write(append(data, '\n')) // it fails only if the caller has disconnected
	return nil
}

// StatusOf returns the HTTP status for an error. It is 503 for all that is not the caller's fault: a retry is safe.
func StatusOf(err error) int {
	if refusal, ok := errors.AsType[*access.Error](err); ok {
		return int(refusal.Kind)
	}
	return http.StatusServiceUnavailable
}

var (
	errInternal = errors.New("the server has failed; its log says why")
	errDamaged  = errors.New("the store is damaged; the server's log says where")
)

// forCaller replaces an error whose text may name the server's files or the addresses of its services. The route for
// readiness needs no token, so it does not name the instances and subjects that are damaged either.
func forCaller(r *http.Request, err error) error {
	if failure, is := errors.AsType[*store.Failure](err); is {
		return failure
	}
	switch {
	case has[*store.Damage](err) && r.Pattern == readyRoute:
		return errDamaged
	case errors.Is(err, store.ErrOpening), has[*fs.PathError](err), has[*os.LinkError](err), has[*os.SyscallError](err), has[*net.OpError](err), has[redis.Error](err):
		return errInternal
	}
	return err
}

func has[E error](err error) bool {
	_, found := errors.AsType[E](err)
	return found
}

// isLocal reports whether deciding failed because of this server's state, and not because of the request or a rule.
func isLocal(err error) bool {
	return has[*store.Failure](err) || errors.Is(err, store.ErrDiverged) || errors.Is(err, engine.ErrClosed)
}

// failureFor logs an error that is the server's own, and returns what the caller may be told.
func (s *server) failureFor(r *http.Request, err error) error {
	if StatusOf(err) < http.StatusInternalServerError {
		return err
	}
	if r.Context().Err() == nil {
		s.Log.Error("a request failed", "route", r.Pattern, "tenant", r.PathValue("tenant"), "error", err)
	}
	return forCaller(r, err)
}

func (s *server) fail(w http.ResponseWriter, r *http.Request, err error) {
	status := StatusOf(err)
	err = s.failureFor(r, err)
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
	_ = replyWith(w, status, map[string]string{"error": err.Error()}) // text can always be encoded
}

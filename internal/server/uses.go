package server

import (
	"cmp"
	"context"
	"errors"
	"net/http"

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

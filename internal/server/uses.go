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
)

func useRoutes() []route {
	return []route{
		{"POST /access/v1/watch", token.Check, (*server).watch},
		{"POST /v1/uses", token.Report, (*server).startUse},
		{"POST /v1/uses/renew", token.Report, (*server).renewUses},
		{"DELETE /v1/uses/{id}", token.Report, (*server).endUse},
		{"GET /v1/uses", token.Admin, (*server).listUses},
		{"POST /v1/uses/{id}/revoke", token.Admin, (*server).revokeUse},
	}
}

func readWatched(r *http.Request) (request access.Request, explain bool, err error) {
	if request, err = read[access.Request](r); err != nil {
		return request, false, err
	}
	explain, err = flag(r, "explain")
	err = cmp.Or(err, checkRequest(&request))
	return request, explain, err
}

func (s *server) watch(w http.ResponseWriter, r *http.Request) error {
	request, explain, err := readWatched(r)
	if err != nil {
		return err
	}
	watch, decision, err := s.engine.Watch(r.Context(), request)
	if _, refused := errors.AsType[*access.Error](err); refused {
		return err
	}
	s.metrics.checks.count(decision, err)
	s.stream(w, r, token.Check, s.answerOf(&request, decision, err, explain), watch)
	return nil
}

func (s *server) startUse(w http.ResponseWriter, r *http.Request) error {
	request, explain, err := readWatched(r)
	if err != nil {
		return err
	}
	watch, decision, err := s.engine.StartUse(meeting(r), request)
	if _, undecided := errors.AsType[engine.UndecidedError](err); err != nil && !undecided {
		return err
	}
	s.metrics.performs.count(decision, err)
	s.stream(w, r, token.Report, s.answerOf(&request, decision, err, explain), watch)
	if watch != nil {
		// Nobody watches it now, so it must not be renewed. It cannot be ended yet: its caller may not have heard.
		go func() { _ = s.engine.RevokeUse(context.Background(), watch.Use, reasonsOf(watch)...) }()
	}
	return nil
}

func reasonsOf(watch *engine.Watch) []access.Reason {
	cause := context.Cause(watch.Context)
	if errors.Is(cause, context.Canceled) {
		cause = errors.New("the stream was closed")
	}
	return usage.ReasonsOf(cause)
}

func (s *server) renewUses(w http.ResponseWriter, r *http.Request) error {
	data, err := readBody(r)
	if err != nil {
		return err
	}
	var body struct {
		Uses batch[string] `json:"uses"`
	}
	if err := decodeStrictly("", data, &body); err != nil {
		return err
	}
	if body.Uses == nil {
		return access.Invalid.Errorf("uses must list the id of a use to renew")
	}
	lost, err := s.engine.RenewUses(r.Context(), body.Uses)
	if err != nil {
		return err
	}
	return reply(w, struct {
		Lost []string `json:"lost"`
	}{lost})
}

func (s *server) endUse(w http.ResponseWriter, r *http.Request) error {
	if err := s.engine.EndUse(r.Context(), r.PathValue("id")); err != nil {
		return err
	}
	return reply(w, status{"ok"})
}

func (s *server) revokeUse(w http.ResponseWriter, r *http.Request) error {
	reason := access.Reason{Code: "revoked", Message: "an administrator has revoked this use"}
	if err := s.engine.RevokeUse(r.Context(), r.PathValue("id"), reason); err != nil {
		return err
	}
	return reply(w, status{"ok"})
}

func (s *server) listUses(w http.ResponseWriter, r *http.Request) error {
	uses, err := s.engine.Uses(r.Context(), r.URL.Query().Get("subject"), r.URL.Query().Get("after"))
	if err != nil {
		return err
	}
	return reply(w, struct {
		Uses []engine.UseSummary `json:"uses"`
	}{uses})
}

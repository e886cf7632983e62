package server

import (
	"net/http"

	"github.com/forecheck/forecheck/internal/bundle"
	"github.com/forecheck/forecheck/internal/engine"
)

func (s *server) deployments(w http.ResponseWriter, r *http.Request) error {
	all, err := s.engine.Deployments(r.Context())
	if err != nil {
		return err
	}
	return reply(w, struct {
		Deployments []engine.Deployment `json:"deployments"`
	}{all})
}

func (s *server) upload(w http.ResponseWriter, r *http.Request) error {
	// A misspelt option must not turn a trial into a deployment.
	var body struct {
		bundle.Bundle
		DryRun bool `json:"dry_run"`
	}
	data, err := readBody(r)
	if err == nil {
		err = decodeStrictly("", data, &body)
	}
	if err == nil && s.tenant != "" {
		err = body.Confine()
	}
	if err != nil {
		return err
	}
	s.uploading.Lock()
	defer s.uploading.Unlock()
	p, verdict, err := body.Check(r.Context())
	if err == nil && !body.DryRun {
		err = s.engine.Upload(r.Context(), p, s.callerOf(r))
	}
	if err != nil {
		return err
	}
	return reply(w, verdict)
}

func (s *server) rollBack(w http.ResponseWriter, r *http.Request) error {
	body, err := read[struct {
		Version string `json:"version"`
	}](r)
	if err == nil {
		err = s.engine.RollBack(r.Context(), body.Version, s.callerOf(r))
	}
	if err != nil {
		return err
	}
	return reply(w, body)
}

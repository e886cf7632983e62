package server

import (
	"net/http"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/simulate/playground"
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

// An Upload is a project's files, to be checked and then deployed.
type Upload struct {
	bundle.Bundle
	DryRun bool `json:"dry_run,omitzero"`
	// Replaces is the version that must still be in effect, if it is set.
	Replaces string `json:"replaces,omitempty"`
}

// A Project is a deployed version.
type Project struct {
	Version   string             `json:"version"`
	Processes []*project.Process `json:"processes"`
	HasRules  bool               `json:"has_rules"`
	Files     map[string][]byte  `json:"files"`
}

func (s *server) project(w http.ResponseWriter, r *http.Request) error {
	p, version, err := s.engine.Deployed(r.Context(), r.URL.Query().Get("version"))
	if err != nil {
		return err
	}
	return reply(w, Project{version, p.Processes, len(p.Rules) > 0, p.Files})
}

func (s *server) play(w http.ResponseWriter, r *http.Request) error {
	run, err := readExactly[playground.Run](r)
	if err != nil {
		return err
	}
	s.playing.Lock()
	defer s.playing.Unlock()
	result, err := playground.Play(r.Context(), s.engine, run)
	if err != nil {
		return err
	}
	return reply(w, result)
}

func (s *server) upload(w http.ResponseWriter, r *http.Request) error {
	body, err := readExactly[Upload](r) // a misspelt option must not turn a trial into a deployment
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
		err = s.engine.Upload(r.Context(), p, s.callerOf(r), body.Replaces)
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

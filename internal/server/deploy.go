package server

import (
	"net/http"

	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/simulate/playground"
)

func (s *server) deployments(w http.ResponseWriter, r *http.Request) error {
	all, err := s.engine.Query.Deployments(r.Context())
	return respondAs(w, "deployments", all, err)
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
	p, version, err := s.engine.Query.Deployed(r.Context(), r.URL.Query().Get("version"))
	if err != nil {
		return err
	}
	return reply(w, Project{version, p.Processes, len(p.Rules) > 0, p.Files})
}

func (s *server) play(w http.ResponseWriter, r *http.Request, run playground.Run) error {
	s.playing.Lock()
	defer s.playing.Unlock()
	result, err := playground.Play(r.Context(), s.engine, run)
	return respond(w, result, err)
}

// upload needs a strictly read body: a misspelt option must not turn a dry run into a deployment.
func (s *server) upload(w http.ResponseWriter, r *http.Request, body Upload) error {
	if s.tenant != "" {
		if err := body.Confine(); err != nil {
			return err
		}
	}
	s.uploading.Lock()
	defer s.uploading.Unlock()
	p, verdict, err := body.Check(r.Context())
	if err == nil && !body.DryRun {
		err = s.engine.Upload(r.Context(), p, s.callerOf(r), body.Replaces)
	}
	return respond(w, verdict, err)
}

type rollBackBody struct {
	Version string `json:"version"`
}

func (s *server) rollBack(w http.ResponseWriter, r *http.Request, body rollBackBody) error {
	return respond(w, body, s.engine.RollBack(r.Context(), body.Version, s.callerOf(r)))
}

package server

import (
	"cmp"
	"net/http"

	"github.com/forecheck/forecheck/internal/analyze/impact"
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
	ImpactOptions
}

// Uploaded is the answer to an upload that has passed its checks.
type Uploaded struct {
	bundle.Verdict
	// Impact is set after a dry run or a gate.
	Impact *impact.Report `json:"impact,omitzero"`
	// Error is set if the project was refused or could not be deployed.
	Error string `json:"error,omitempty"`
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
	p, verdict, err := s.checkUpload(r, body)
	if err != nil {
		return err
	}
	answer, outcome := &uploadReply{w: w, r: r, streamAfter: streamAfter}, Uploaded{Verdict: verdict}
	if body.MaxStranded != nil || body.DryRun && !body.SkipImpact {
		answer.beginIfAsked()
		outcome.Impact, err = s.assess(answer, p, body.ImpactOptions)
	}
	if err == nil && outcome.Impact != nil {
		err = body.admits(outcome.Impact)
		body.Replaces = cmp.Or(body.Replaces, outcome.Impact.Since) // the gate says nothing about replacing any other
	}
	if err == nil && !body.DryRun {
		s.uploading.Lock()
		defer s.uploading.Unlock()
		err = s.engine.Upload(r.Context(), p, s.callerOf(r), body.Replaces)
	}
	return s.endUpload(answer, outcome, err)
}

func (s *server) checkUpload(r *http.Request, body Upload) (*project.Project, bundle.Verdict, error) {
	err := body.validate()
	if err == nil && s.tenant != "" {
		err = body.Confine()
	}
	if err != nil {
		return nil, bundle.Verdict{}, err
	}
	s.uploading.Lock()
	defer s.uploading.Unlock()
	return body.Check(r.Context())
}

type rollBackBody struct {
	Version string `json:"version"`
}

func (s *server) rollBack(w http.ResponseWriter, r *http.Request, body rollBackBody) error {
	return respond(w, body, s.engine.RollBack(r.Context(), body.Version, s.callerOf(r)))
}

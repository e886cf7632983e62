package server

import (
	"net/http"

	"github.com/forecheck/forecheck/workflow"
)

func (s *server) running(w http.ResponseWriter, r *http.Request) error {
	instances, err := s.engine.Running(r.Context(), r.URL.Query().Get("process"), r.URL.Query().Get("after"))
	if err != nil {
		return err
	}
	return reply(w, struct {
		Instances []workflow.Summary `json:"instances"`
	}{instances})
}

func (s *server) timeline(w http.ResponseWriter, r *http.Request) error {
	records, err := s.engine.Events(r.Context(), r.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(w, struct {
		Events []workflow.Record `json:"events"`
	}{records})
}

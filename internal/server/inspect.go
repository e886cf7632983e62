package server

import (
	"net/http"

	"github.com/forecheck/forecheck/internal/engine"
)

func (s *server) getSubject(w http.ResponseWriter, r *http.Request) error {
	subject, err := s.engine.Subject(r.Context(), r.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(w, subject)
}

func (s *server) instance(w http.ResponseWriter, r *http.Request) error {
	instance, err := s.engine.Instance(r.Context(), r.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(w, instance)
}

func (s *server) entries(w http.ResponseWriter, r *http.Request) error {
	entries, err := s.engine.Entries(r.Context(), r.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(w, struct {
		Entries []engine.Entry `json:"entries"`
	}{entries})
}

func (s *server) grid(w http.ResponseWriter, r *http.Request) error {
	grid, err := s.engine.Grid(r.Context(), r.PathValue("id"), r.URL.Query().Get("search"))
	if err != nil {
		return err
	}
	return reply(w, grid)
}

func (s *server) stranded(w http.ResponseWriter, r *http.Request) error {
	tasks, err := s.engine.Stranded(r.Context())
	if err != nil {
		return err
	}
	return reply(w, struct {
		Tasks []engine.TaskRef `json:"tasks"`
	}{tasks})
}

func (s *server) history(w http.ResponseWriter, r *http.Request) error {
	report, err := s.engine.History(r.Context())
	if err != nil {
		return err
	}
	return reply(w, report)
}

package server

import (
	"net/http"
	"strconv"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
)

func (s *server) getSubject(w http.ResponseWriter, r *http.Request) error {
	subject, err := s.engine.Subject(r.Context(), r.PathValue("id"))
	return respond(w, subject, err)
}

func (s *server) instance(w http.ResponseWriter, r *http.Request) error {
	instance, err := s.engine.Instance(r.Context(), r.PathValue("id"))
	return respond(w, instance, err)
}

func (s *server) entries(w http.ResponseWriter, r *http.Request) error {
	entries, err := s.engine.Entries(r.Context(), r.PathValue("id"))
	return respondAs(w, "entries", entries, err)
}

func (s *server) grid(w http.ResponseWriter, r *http.Request) error {
	grid, err := s.engine.Grid(r.Context(), r.PathValue("id"), r.URL.Query().Get("search"))
	return respond(w, grid, err)
}

func (s *server) stranded(w http.ResponseWriter, r *http.Request) error {
	tasks, err := s.engine.Stranded(r.Context())
	return respondAs(w, "tasks", tasks, err)
}

func (s *server) history(w http.ResponseWriter, r *http.Request) error {
	report, err := s.engine.History(r.Context())
	return respond(w, report, err)
}

func (s *server) running(w http.ResponseWriter, r *http.Request) (err error) {
	query := r.URL.Query()
	q := engine.ListQuery{Process: query.Get("process"), Search: query.Get("search"), After: query.Get("after"), Limit: engine.RunningPage}
	if q.Ended, err = flag(r, "ended"); err != nil {
		return err
	}
	if query.Has("limit") {
		q.Limit, _ = strconv.Atoi(query.Get("limit"))
		if q.Limit < 1 || q.Limit > engine.RunningPage {
			return access.Invalid.Errorf("the parameter limit must be a number from 1 to %d", engine.RunningPage)
		}
	}
	listing, err := s.engine.List(r.Context(), q)
	return respond(w, listing, err)
}

func (s *server) timeline(w http.ResponseWriter, r *http.Request) error {
	records, err := s.engine.Events(r.Context(), r.PathValue("id"))
	return respondAs(w, "events", records, err)
}

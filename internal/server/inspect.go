package server

import (
	"net/http"
	"net/url"
	"strconv"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/query"
)

func (s *server) getSubject(w http.ResponseWriter, r *http.Request) error {
	subject, err := s.engine.Query.Subject(r.Context(), r.PathValue("id"))
	return respond(w, subject, err)
}

func (s *server) instance(w http.ResponseWriter, r *http.Request) error {
	instance, err := s.engine.Query.Instance(r.Context(), r.PathValue("id"))
	return respond(w, instance, err)
}

func (s *server) entries(w http.ResponseWriter, r *http.Request) error {
	entries, err := s.engine.Query.Entries(r.Context(), r.PathValue("id"))
	return respondAs(w, "entries", entries, err)
}

func (s *server) grid(w http.ResponseWriter, r *http.Request) error {
	grid, err := s.engine.Query.Grid(r.Context(), r.PathValue("id"), r.URL.Query().Get("search"))
	return respond(w, grid, err)
}

func (s *server) roleConflicts(w http.ResponseWriter, r *http.Request) error {
	subjects, err := s.engine.Query.RoleConflicts(r.Context())
	return respondAs(w, "subjects", subjects, err)
}

func (s *server) stranded(w http.ResponseWriter, r *http.Request) error {
	tasks, err := s.engine.Query.Stranded(r.Context())
	return respondAs(w, "tasks", tasks, err)
}

func (s *server) history(w http.ResponseWriter, r *http.Request) error {
	report, err := s.engine.Query.History(r.Context())
	return respond(w, report, err)
}

func (s *server) running(w http.ResponseWriter, r *http.Request) (err error) {
	values := r.URL.Query()
	q := query.ListQuery{Process: values.Get("process"), Search: values.Get("search"), After: values.Get("after")}
	if q.Ended, err = flag(r, "ended"); err != nil {
		return err
	}
	q.Limit, err = pageLimit(values)
	if err != nil {
		return err
	}
	listing, err := s.engine.Query.List(r.Context(), q)
	return respond(w, listing, err)
}

func (s *server) waiting(w http.ResponseWriter, r *http.Request) error {
	limit, err := pageLimit(r.URL.Query())
	if err != nil {
		return err
	}
	page, err := s.engine.Query.Waiting(r.Context(), r.URL.Query().Get("after"), limit)
	return respond(w, page, err)
}

func (s *server) unfinishable(w http.ResponseWriter, r *http.Request) error {
	limit, err := pageLimit(r.URL.Query())
	if err != nil {
		return err
	}
	page, err := s.engine.Query.Unfinishable(r.Context(), r.URL.Query().Get("after"), limit)
	return respond(w, page, err)
}

func pageLimit(values url.Values) (int, error) {
	if !values.Has("limit") {
		return query.RunningPage, nil
	}
	limit, _ := strconv.Atoi(values.Get("limit"))
	if limit < 1 || limit > query.RunningPage {
		return 0, access.Invalid.Errorf("the parameter limit must be a number from 1 to %d", query.RunningPage)
	}
	return limit, nil
}

func (s *server) timeline(w http.ResponseWriter, r *http.Request) error {
	records, err := s.engine.Query.Events(r.Context(), r.PathValue("id"))
	return respondAs(w, "events", records, err)
}

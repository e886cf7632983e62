package server

import (
	"net/http"
	"strconv"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/workflow"
)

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
	if err != nil {
		return err
	}
	return reply(w, listing)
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

package server

import (
	"cmp"
	"net/http"

	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/workflow"
)

// A SubstitutionPage is in the order of ids. If there are more, Next is what they come after.
type SubstitutionPage struct {
	Substitutions []workflow.Substitution `json:"substitutions"`
	Next          string                  `json:"next,omitempty"`
}

func (s *server) substitutions() engine.Substitutions {
	return engine.Substitutions{Engine: s.engine.Engine}
}

// putSubstitution ignores an id in the body, which is there so that what GET gives may be sent back.
func (s *server) putSubstitution(w http.ResponseWriter, r *http.Request, body workflow.Substitution) error {
	body.ID = r.PathValue("id")
	return acknowledge(w, s.substitutions().Put(r.Context(), body))
}

func (s *server) getSubstitution(w http.ResponseWriter, r *http.Request) error {
	found, err := s.substitutions().Get(r.Context(), r.PathValue("id"))
	return respond(w, found, err)
}

func (s *server) deleteSubstitution(w http.ResponseWriter, r *http.Request) error {
	return acknowledge(w, s.substitutions().Delete(r.Context(), r.PathValue("id")))
}

func (s *server) listSubstitutions(w http.ResponseWriter, r *http.Request) error {
	values := r.URL.Query()
	ended, flagErr := flag(r, "ended")
	limit, err := pageLimit(values)
	if err = cmp.Or(flagErr, err); err != nil {
		return err
	}
	principal, deputy, process, now := values.Get("for"), values.Get("deputy"), values.Get("process"), s.engine.Options.Clock()
	found, err := s.substitutions().List(r.Context(), values.Get("after"), limit+1, func(sub *workflow.Substitution) bool {
		return (principal == "" || sub.For == principal) && (deputy == "" || sub.Deputy == deputy) &&
			(process == "" || sub.Covers(process, sub.From)) && (ended || sub.Until.After(now))
	})
	page := SubstitutionPage{Substitutions: found}
	if len(found) > limit {
		page = SubstitutionPage{found[:limit], found[limit-1].ID}
	}
	return respond(w, page, err)
}

package server

import (
	"net/http"

	"github.com/forecheck/forecheck/internal/engine"
)

func (s *server) confirm(w http.ResponseWriter, r *http.Request, confirmation engine.Confirmation) error {
	if err := s.engine.Confirm(r.Context(), r.PathValue("id"), confirmation); err != nil {
		return err
	}
	return s.instance(w, r)
}

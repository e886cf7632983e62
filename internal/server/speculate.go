package server

import (
	"net/http"
	"time"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wire"
)

func (s *server) foresee(w http.ResponseWriter, r *http.Request) error {
	requests, err := read[batch[access.Request]](r)
	if err != nil {
		return err
	}
	foreseen := make([]*wire.Foreseen, len(requests))
	for i := 0; i < len(requests) && r.Context().Err() == nil; i++ {
		foreseen[i] = s.engine.Foresee(r.Context(), requests[i])
	}
	return reply(w, foreseen)
}

// check decides a caller's own request.
func (s *server) check(r *http.Request, request *access.Request) (access.Decision, error) {
	if s.Speculation != nil {
		s.Speculation.Note(request)
	}
	origin, began := s.originOf(r), time.Now()
	decision, err := s.engine.CheckFor(r.Context(), origin, request)
	s.metrics.latency.Observe(time.Since(began).Seconds())
	return decision, err
}

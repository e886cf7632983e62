package server

import (
	"net/http"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/wire"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/speculate/warm"
)

func (s *server) snapshot(w http.ResponseWriter, r *http.Request) error {
	snapshot, err := s.engine.Snapshot(r.Context())
	return respond(w, snapshot, err)
}

func (s *server) renewLease(w http.ResponseWriter, r *http.Request, renewal wire.Renewal) error {
	if err := wellformed.ID("the lease's id", r.PathValue("id")); err != nil {
		return err
	}
	grant, err := s.engine.Node.Grant(r.Context(), r.PathValue("id"), renewal)
	if err != nil {
		return err
	}
	for tier, checks := range map[string]int64{"memory": renewal.Checks.Memory, "redis": renewal.Checks.Redis, "service": renewal.Checks.Service, "speculation": renewal.Checks.Speculation} {
		s.metrics.clientChecks.WithLabelValues(tier).Add(float64(max(checks, 0)))
	}
	s.metrics.clientWaste.Add(float64(max(renewal.Wasted, 0)))
	return reply(w, grant)
}

func (s *server) releaseLease(w http.ResponseWriter, r *http.Request) error {
	return acknowledge(w, s.engine.Node.Release(r.Context(), r.PathValue("id")))
}

// speculate decides requests that a pep client has predicted.
func (s *server) speculate(w http.ResponseWriter, r *http.Request, requests batch[access.Request]) error {
	decisions := make([]*wire.Foreseen, len(requests))
	for i := 0; i < len(requests) && r.Context().Err() == nil; i++ {
		decisions[i] = warm.Cache{Engine: s.engine.Engine}.Evaluate(r.Context(), requests[i])
	}
	return reply(w, decisions)
}

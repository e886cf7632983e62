package server

import (
	"net/http"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server/tenant"
)

var errNoRegistry = access.NotFound.Errorf("this server keeps no tenants")

// withPermit runs a handler only if Forecheck's own policy permits the caller this action on tenants.
func withPermit(action string, handle handler) handler {
	return func(s *server, w http.ResponseWriter, r *http.Request) error {
		if s.Tenants == nil {
			return errNoRegistry
		}
		if err := s.Tenants.Permit(r.Context(), s.identityOf(r), action); err != nil {
			return err
		}
		return handle(s, w, r)
	}
}

func (s *server) listTenants(w http.ResponseWriter, r *http.Request) error {
	all, err := s.Tenants.List(r.Context())
	return respondAs(w, "tenants", all, err)
}

type newTenant struct {
	Name   string        `json:"name"`
	Quotas tenant.Change `json:"quotas"`
}

func (s *server) createTenant(w http.ResponseWriter, r *http.Request, body newTenant) error {
	t, err := s.Tenants.Create(r.Context(), body.Name, body.Quotas)
	return respond(w, t, err)
}

func (s *server) getTenant(w http.ResponseWriter, r *http.Request) error {
	t, bytes, err := s.Tenants.Get(r.Context(), r.PathValue("name"))
	return respond(w, struct {
		tenant.Tenant
		StoredBytes int64 `json:"stored_bytes"`
	}{t, bytes}, err)
}

type quotaChange struct {
	Quotas tenant.Change `json:"quotas"`
}

func (s *server) updateTenant(w http.ResponseWriter, r *http.Request, body quotaChange) error {
	t, err := s.Tenants.Update(r.Context(), r.PathValue("name"), body.Quotas)
	return respond(w, t, err)
}

func (s *server) deleteTenant(w http.ResponseWriter, r *http.Request) error {
	return acknowledge(w, s.Tenants.Delete(r.Context(), r.PathValue("name")))
}

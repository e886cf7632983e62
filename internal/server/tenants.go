package server

import (
	"net/http"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
)

var errNoRegistry = access.NotFound.Errorf("this server keeps no tenants")

func tenantRoutes() []route {
	const operator, keeper = token.Operator, token.Admin | token.Operator
	return []route{
		{"GET /v1/tenants", operator, operating("list", (*server).listTenants)},
		{"POST /v1/tenants", operator, operating("create", (*server).createTenant)},
		{"GET /v1/tenants/{name}", operator, operating("read", (*server).getTenant)},
		{"PATCH /v1/tenants/{name}", operator, operating("update", (*server).updateTenant)},
		{"DELETE /v1/tenants/{name}", operator, operating("delete", (*server).deleteTenant)},
		{"GET /v1/tokens", keeper, (*server).listTokens},
		{"POST /v1/tokens", keeper, (*server).createToken},
		{"DELETE /v1/tokens/{name}", keeper, (*server).revokeToken},
		{"GET /v1/whoami", token.Every, (*server).whoami},
	}
}

// operating asks Forecheck's own policy before a handler.
func operating(action string, handle handler) handler {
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

// readExactly is read for a body in which a misspelt field must not pass for a missing one.
func readExactly[T any](r *http.Request) (body T, _ error) {
	data, err := readBody(r)
	if err == nil {
		err = decodeStrictly("", data, &body)
	}
	return body, err
}

func (s *server) listTenants(w http.ResponseWriter, r *http.Request) error {
	all, err := s.Tenants.List(r.Context())
	if err != nil {
		return err
	}
	return reply(w, map[string][]tenant.Tenant{"tenants": all})
}

func (s *server) createTenant(w http.ResponseWriter, r *http.Request) error {
	body, err := readExactly[struct {
		Name   string        `json:"name"`
		Quotas tenant.Change `json:"quotas"`
	}](r)
	if err != nil {
		return err
	}
	t, err := s.Tenants.Create(r.Context(), body.Name, body.Quotas)
	if err != nil {
		return err
	}
	return reply(w, t)
}

func (s *server) getTenant(w http.ResponseWriter, r *http.Request) error {
	t, bytes, err := s.Tenants.Get(r.Context(), r.PathValue("name"))
	if err != nil {
		return err
	}
	return reply(w, struct {
		tenant.Tenant
		StoredBytes int64 `json:"stored_bytes"`
	}{t, bytes})
}

func (s *server) updateTenant(w http.ResponseWriter, r *http.Request) error {
	body, err := readExactly[struct {
		Quotas tenant.Change `json:"quotas"`
	}](r)
	if err != nil {
		return err
	}
	t, err := s.Tenants.Update(r.Context(), r.PathValue("name"), body.Quotas)
	if err != nil {
		return err
	}
	return reply(w, t)
}

func (s *server) deleteTenant(w http.ResponseWriter, r *http.Request) error {
	if err := s.Tenants.Delete(r.Context(), r.PathValue("name")); err != nil {
		return err
	}
	return reply(w, status{"ok"})
}

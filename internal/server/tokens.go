package server

import (
	"cmp"
	"errors"
	"net/http"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
)

// A Token is a token as the API takes and shows it.
type Token struct {
	Name   string   `json:"name"`
	Scopes []string `json:"scopes"`
	// Source is set in a listing: api, or file for a token that only this server's file has.
	Source string `json:"source,omitempty"`
	// Secret is set only in the reply that creates the token.
	Secret string `json:"secret,omitempty"`
}

func (s *server) keyring(r *http.Request) (tenant.Keyring, error) {
	if c := callOf(r); c != nil && c.visit != nil {
		return c.visit.Keyring(c.caller), nil
	}
	if s.Tenants == nil {
		return tenant.Keyring{}, errNoRegistry
	}
	return s.Tenants.Keyring(s.identityOf(r)), nil
}

func (s *server) fileTokens() []*token.Token {
	if s.tenant != "" {
		return nil
	}
	return s.Tokens.All()
}

func (s *server) refuseFileToken(name string) error {
	if slices.ContainsFunc(s.fileTokens(), func(t *token.Token) bool { return t.Name == name }) {
		return access.Conflict.Errorf("the token %q is in the server's file; revoke it there, with forecheck token revoke", name)
	}
	return nil
}

func (s *server) listTokens(w http.ResponseWriter, r *http.Request) error {
	keyring, err := s.keyring(r)
	if err != nil {
		return err
	}
	made, err := keyring.List(r.Context())
	var all []Token
	for _, t := range s.fileTokens() {
		all = append(all, Token{Name: t.Name, Scopes: t.Scopes.Names(), Source: "file"})
	}
	for _, t := range made {
		all = append(all, Token{Name: t.Name, Scopes: t.Scopes.Names(), Source: "api"})
	}
	return respondAs(w, "tokens", all, err)
}

func (s *server) createToken(w http.ResponseWriter, r *http.Request) error {
	keyring, err := s.keyring(r)
	if err != nil {
		return err
	}
	if s.Tokens.Open() { // a new token would suggest a protection that is not there
		return access.Conflict.Errorf("this server checks no tokens yet; make the first with forecheck token create DIR NAME --scopes operator")
	}
	body, err := readStrictly[struct {
		Name   string   `json:"name"`
		Scopes []string `json:"scopes"`
	}](r)
	if err != nil {
		return err
	}
	scopes, err := token.ParseScopes(body.Scopes)
	if err == nil {
		err = s.refuseFileToken(body.Name)
	}
	if err != nil {
		return err
	}
	secret, err := keyring.Create(r.Context(), body.Name, scopes)
	if err != nil {
		return err
	}
	w.Header().Set("Cache-Control", "no-store")
	return reply(w, Token{Name: body.Name, Scopes: scopes.Names(), Secret: secret})
}

func (s *server) revokeToken(w http.ResponseWriter, r *http.Request) error {
	keyring, err := s.keyring(r)
	if err == nil {
		err = keyring.Revoke(r.Context(), r.PathValue("name"))
	}
	if errors.Is(err, access.NotFound) {
		err = cmp.Or(s.refuseFileToken(r.PathValue("name")), err)
	}
	return acknowledge(w, err)
}

func (s *server) whoami(w http.ResponseWriter, r *http.Request) error {
	caller := s.identityOf(r)
	answer := struct {
		Token
		Tenant string        `json:"tenant"`
		Quotas tenant.Quotas `json:"quotas,omitzero"`
	}{Token: Token{Name: caller.Name, Scopes: caller.Scopes.Names()}, Tenant: s.tenant}
	if c := callOf(r); c != nil && c.visit != nil {
		answer.Quotas = c.visit.Quotas()
	}
	return reply(w, answer)
}

package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
)

// Listen returns a listener and its URL. It refuses an address that others can reach while there are no tokens.
func Listen(ctx context.Context, address, certFile, keyFile string, tokens *token.Keeper, log *slog.Logger) (net.Listener, string, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, "", fmt.Errorf("%w; write --listen as host:port", err)
	}
	local := resolved.IP.IsLoopback()
	if !local && tokens.Open() {
		return nil, "", fmt.Errorf("%s is not a loopback address, so callers need tokens; make one with forecheck token create", address)
	}
	var config *tls.Config
	if certFile != "" {
		certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return nil, "", fmt.Errorf("reading --tls-cert and --tls-key: %w", err)
		}
		config = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", resolved.String())
	if err != nil {
		return nil, "", fmt.Errorf("%w; choose another address with --listen", err)
	}
	if config != nil {
		return tls.NewListener(listener, config), "https://" + listener.Addr().String(), nil
	}
	if !local {
		log.Warn("tokens travel in the clear; give --tls-cert and --tls-key, unless a proxy in front ends TLS")
	}
	return listener, "http://" + listener.Addr().String(), nil
}

// admit refuses a caller whose token has none of the scopes. A stream calls it again, to end once the token is revoked.
func (s *server) admit(r *http.Request, scopes token.Scopes) error {
	_, err := s.authorize(r, s.tenant, scopes)
	return err
}

// authorize is admit for the named tenant. Another tenant's token counts as unknown, unless it is an operator's,
// so that callers cannot learn which tenants exist.
func (s *server) authorize(r *http.Request, name string, scopes token.Scopes) (caller tenant.Caller, err error) {
	if s.Tokens.Open() {
		return tenant.Caller{Scopes: token.Every}, refusePages(r)
	}
	secret, isBearer := secretOf(r)
	if !isBearer {
		return caller, access.Unauthorized.Errorf("the header Authorization must be Bearer and a token")
	}
	if found := s.Tokens.Find(secret); found != nil {
		caller = tenant.Caller{Name: found.Name, Scopes: found.Scopes}
	} else if s.Tenants != nil {
		if caller, err = s.Tenants.Identify(r.Context(), secret); err != nil {
			s.Log.Error("a token could not be looked up", "error", err)
			return caller, errors.New("the store cannot be reached") // the real error could reveal the store's address
		}
	}
	if caller.Tenant != name {
		caller.Scopes &= token.Operator
	}
	switch {
	case caller.Scopes == 0:
		err = access.Unauthorized.Errorf("the token is not known here, or has been revoked; a tenant's token works only below /t/NAME")
	case caller.Scopes&scopes == 0:
		err = access.Forbidden.Errorf("this needs a token with the scope %s, and %q has %s", strings.Join(scopes.Names(), " or "), caller.Name, strings.Join(caller.Scopes.Names(), " and "))
	}
	return caller, err
}

func secretOf(r *http.Request) (_ string, isBearer bool) {
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.TrimSpace(secret), strings.EqualFold(scheme, "Bearer")
}

// identityOf returns the name and scopes of a caller that has been admitted.
func (s *server) identityOf(r *http.Request) tenant.Caller {
	if c := callOf(r); c != nil {
		return c.caller
	}
	if s.Tokens.Open() {
		return tenant.Caller{Scopes: token.Every}
	}
	secret, _ := secretOf(credentialsOf(r))
	found := cmp.Or(s.Tokens.Find(secret), &token.Token{})
	return tenant.Caller{Name: found.Name, Scopes: found.Scopes}
}

// callerOf returns the name of an admitted caller's token, if there are tokens.
func (s *server) callerOf(r *http.Request) string { return s.identityOf(r).Name }

// refusePages keeps a web page from using a browser on this machine to call a server that has no tokens. DNS rebinding
// shows in the header Host, and a cross-origin request in Origin or Sec-Fetch-Site.
func refusePages(r *http.Request) error {
	host := (&url.URL{Host: r.Host}).Hostname()
	if ip, err := netip.ParseAddr(host); !strings.EqualFold(host, "localhost") && (err != nil || !ip.IsLoopback()) {
		return access.Forbidden.Errorf("the header Host must be localhost or a loopback address while there are no tokens")
	}
	origin, site := r.Header.Get("Origin"), r.Header.Get("Sec-Fetch-Site")
	if origin != "" && origin != "http://"+r.Host && origin != "https://"+r.Host || site != "" && site != "same-origin" && site != "none" {
		return access.Forbidden.Errorf("a page from another origin may not call this server while there are no tokens")
	}
	return nil
}

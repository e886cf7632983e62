package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/token"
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

// admit refuses a caller that has none of the scopes.
func (s *server) admit(r *http.Request, scopes token.Scopes) error {
	switch {
	case scopes == 0:
		return nil
	case s.Tokens.Open():
		return refusePages(r)
	}
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return access.Unauthorized.Errorf("the header Authorization must be Bearer and a token")
	}
	switch found := s.Tokens.Find(strings.TrimSpace(secret)); {
	case found == nil:
		return access.Unauthorized.Errorf("the token is not known")
	case found.Scopes&scopes == 0:
		return access.Forbidden.Errorf("this needs a token with the scope %s, and %q has %s", strings.Join(scopes.Names(), " or "), found.Name, strings.Join(found.Scopes.Names(), " and "))
	}
	return nil
}

// callerOf returns the name of an admitted caller's token, if there are tokens.
func (s *server) callerOf(r *http.Request) string {
	if _, secret, _ := strings.Cut(r.Header.Get("Authorization"), " "); !s.Tokens.Open() {
		return cmp.Or(s.Tokens.Find(strings.TrimSpace(secret)), &token.Token{}).Name
	}
	return ""
}

// refusePages keeps a web page from using a browser on this machine to call a server that has no tokens. A page
// that has had its own name resolved to loopback shows in Host, and any other in Origin or Sec-Fetch-Site.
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

package server

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

const forwardAuthRoute = "GET /v1/forward-auth"

var errNotPermitted = access.Forbidden.Errorf("this is not permitted")

// credentialsOf returns the request whose headers identify the caller. On the forward-auth route, Authorization, Origin
// and Sec-Fetch-Site come from the proxy's client, so the proxy's own token is in X-Forecheck-Token. A web page cannot
// abuse this: from another origin it cannot set the headers that the route needs.
func credentialsOf(r *http.Request) *http.Request {
	if r.Pattern != forwardAuthRoute {
		return r
	}
	proxy := *r
	proxy.Header = http.Header{"Authorization": {"Bearer " + r.Header.Get("X-Forecheck-Token")}}
	return &proxy
}

// forwardAuth answers only 200, 401 or 403, since nginx turns anything else into a 500. Traefik shows a refusal's
// body to the client, so it gives no reasons.
func (s *server) forwardAuth(w http.ResponseWriter, r *http.Request) error {
	w.Header().Set("Cache-Control", "no-store")
	request, err := forwarded(r.Header)
	if errors.Is(err, access.Forbidden) {
		s.engine.Audit.LogMalformed(s.originOf(r), &request, access.Failed(err))
	}
	if err != nil {
		return err
	}
	decision, err := s.check(r.WithContext(engine.Meeting(r.Context(), []string{})), &request)
	s.metrics.checks.count(decision, err)
	if err != nil && r.Context().Err() == nil {
		s.Log.Error("a proxy's request could not be decided, and is denied", "error", err)
	}
	if err != nil || !decision.Permit || len(decision.Notes().Obligations) > 0 { // a proxy can meet none
		return errNotPermitted
	}
	return acknowledge(w, nil)
}

// forwarded reads the request that a proxy describes. It returns it even with an error, for the decision log.
func forwarded(h http.Header) (access.Request, error) {
	user, method := h.Get("X-Forwarded-User"), h.Get("X-Forwarded-Method")
	host := strings.ToLower(strings.TrimSuffix((&url.URL{Host: h.Get("X-Forwarded-Host")}).Hostname(), "."))
	raw, _, _ := strings.Cut(h.Get("X-Forwarded-Uri"), "?")
	path, err := plainPath(raw)
	r := access.Request{
		Subject: access.Subject{Type: access.User, ID: user},
		// Some frameworks take "delete" for DELETE, which a rule against that must not miss.
		Action:   access.Action{Name: strings.ToUpper(method)},
		Resource: access.Resource{Type: "route", ID: cmp.Or(path, raw), Properties: access.Properties{"host": host}},
	}
	for _, name := range []string{"X-Forwarded-User", "X-Forwarded-Method", "X-Forwarded-Uri", "X-Forwarded-Host"} {
		if len(h[name]) > 1 { // one of them may be the client's
			return r, access.Forbidden.Errorf("the header %s is repeated", name)
		}
	}
	if user == "" {
		return r, access.Unauthorized.Errorf("the header X-Forwarded-User is missing; the proxy must set it after authenticating")
	}
	if err = cmp.Or(err, wellformed.ID("the path", path), wellformed.ID("the header X-Forwarded-User", user),
		wellformed.ID("the header X-Forwarded-Method", method), wellformed.ID("the header X-Forwarded-Host", host)); err != nil {
		return r, access.Forbidden.Errorf("%v", err)
	}
	return r, nil
}

// ambiguous matches what, in a decoded path, servers read in different ways.
var ambiguous = regexp.MustCompile(`//|/\.\.?(/|$)|[\\;?#[:cntrl:]]|%[[:xdigit:]]{2}`)

// plainPath decodes the path of a request target. It refuses what would need normalizing, because the server
// behind the proxy may do that in another way, and so serve a page other than the one that was permitted.
func plainPath(raw string) (string, error) {
	if !strings.HasPrefix(raw, "/") {
		return "", access.Forbidden.Errorf("the header X-Forwarded-Uri must be a path that begins with /")
	}
	path, err := url.PathUnescape(raw)
	if err != nil || ambiguous.MatchString(path) || strings.Count(path, "/") != strings.Count(raw, "/") {
		return "", access.Forbidden.Errorf("the path can be read in more than one way")
	}
	return path, nil
}

// Package server is Forecheck's HTTP API.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project/watch"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/speculate"
)

const (
	shutdownGrace = 10 * time.Second
	purgeRoute    = "POST /v1/purge"
	readyRoute    = "GET /readyz"
	analysisRoute = "POST /v1/analysis"
	playRoute     = "POST /v1/playground"
)

// Options adjust the API.
type Options struct {
	Log *slog.Logger
	// Tokens say who may call. While it is nil or open, any caller on this machine may, but no web page.
	Tokens *token.Keeper
	// Tenants has the other tenants, and the tokens that were made through the API. It may be nil.
	Tenants *tenant.Registry
	// Speculation is told of the default tenant's checks, if it is set.
	Speculation *speculate.Runner
	// PublicURL is the identifier that discovery gives, from [ParsePublicURL]. Without it, that is the address asked.
	PublicURL string
	// Reloads says how the edits of the project folder have fared, if one is watched.
	Reloads *watch.Reloads
}

// A server answers for one engine.
type server struct {
	Options
	engine  *assembly.Assembly
	metrics *metrics
	// Each lets one thing run at a time: an upload's scenarios, an impact, an analysis and a sandbox.
	uploading, assessing, analysing, playing sync.Mutex

	// servers is set on the default tenant's server, which admits every request. It has one for each open tenant.
	servers *xsync.Map[*tenant.Running, *server]
	// tenant is the tenant's name, or empty for the default tenant.
	tenant string
}

// A handler answers a request, or returns the error to answer it with.
type handler func(*server, http.ResponseWriter, *http.Request) error

// withBody returns a handler that reads the request's body and passes it to handle.
func withBody[T any](read func(*http.Request) (T, error), handle func(*server, http.ResponseWriter, *http.Request, T) error) handler {
	return func(s *server, w http.ResponseWriter, r *http.Request) error {
		body, err := read(r)
		if err != nil {
			return err
		}
		return handle(s, w, r, body)
	}
}

// A route is open to the tokens that have one of its scopes. One without scopes is open to all.
type route struct {
	pattern string
	scopes  token.Scopes
	handle  handler
}

func routes() []route {
	const check, report, admin, operator = token.Check, token.Report, token.Admin, token.Operator
	return []route{
		{"POST /access/v1/evaluation", check, withTransaction(withBody(read, (*server).evaluation))},
		{"POST /access/v1/evaluations", check, withTransaction(withBody(read, (*server).evaluations))},
		{"POST /access/v1/search/subject", check, withBody(readSearch, (*server).searchSubjects)},
		{"POST /access/v1/search/resource", check, withBody(readSearch, (*server).searchResources)},
		{"POST /access/v1/search/action", check, withBody(readSearch, (*server).searchActions)},
		{discoveryRoute, 0, (*server).discovery},
		{"POST /v1/xacml", check, (*server).xacml},
		{forwardAuthRoute, check, (*server).forwardAuth},
		{"GET /v1/snapshot", check, (*server).snapshot},
		{"POST /v1/foresee", check, withBody(read, (*server).speculate)},
		{"PUT /v1/leases/{id}", check, withBody(read, (*server).renewLease)},
		{"DELETE /v1/leases/{id}", check, (*server).releaseLease},
		{"POST /v1/events", report, withBody(readEvents, (*server).events)},
		{"POST /v1/camunda", report, withBody(readRecords, (*server).camunda)},
		{"POST /v1/perform", report, withTransaction(withBody(read, (*server).perform))},
		{"GET /v1/instances/{id}", report | admin, (*server).instance},
		{"GET /v1/instances", report | admin, (*server).running},
		{"GET /v1/instances/{id}/events", report | admin, (*server).timeline},
		{"POST /v1/instances/{id}/confirmations", report | admin, withBody(readStrictly, (*server).confirm)},
		{"GET /v1/instances/{id}/entries", admin, (*server).entries},
		{"GET /v1/instances/{id}/grid", admin, (*server).grid},
		{"GET /v1/stats", admin, (*server).stats},
		{"GET /v1/project", admin, (*server).project},
		{playRoute, admin, withBody(readStrictly, (*server).play)},
		{"GET /v1/deployments", admin, (*server).deployments},
		{"POST /v1/deployments", admin, withBody(readStrictly, (*server).upload)},
		{"POST /v1/rollback", admin, withBody(read, (*server).rollBack)},
		{"GET /v1/history", admin, (*server).history},
		{purgeRoute, admin, (*server).purge},
		{"GET /v1/stranded", admin, (*server).stranded},
		{"GET /v1/unfinishable", admin, (*server).unfinishable},
		{analysisRoute, admin, withBody(readStrictly, (*server).analyze)},
		{"GET /v1/waiting", admin, (*server).waiting},
		{"GET /v1/role-conflicts", admin, (*server).roleConflicts},
		{"GET /v1/subjects/{id}", admin, (*server).getSubject},
		{"PUT /v1/subjects/{id}", admin, withBody(readBody, (*server).putSubject)},
		{"DELETE /v1/subjects/{id}", admin, (*server).deleteSubject},
		{"GET /v1/substitutions", admin, (*server).listSubstitutions},
		{"GET /v1/substitutions/{id}", admin, (*server).getSubstitution},
		{"PUT /v1/substitutions/{id}", admin, withBody(readStrictly, (*server).putSubstitution)},
		{"DELETE /v1/substitutions/{id}", admin, (*server).deleteSubstitution},
		{"POST /access/v1/watch", check, withBody(read, (*server).watch)},
		{"POST /v1/uses", report, withBody(read, (*server).startUse)},
		{"POST /v1/uses/renew", report, withBody(readStrictly, (*server).renewUses)},
		{"DELETE /v1/uses/{id}", report, (*server).endUse},
		{"GET /v1/uses", admin, (*server).listUses},
		{"POST /v1/uses/{id}/revoke", admin, (*server).revokeUse},
		{"GET /v1/services", admin, (*server).listServices},
		{"GET /v1/services/{name}", admin, (*server).getService},
		{"PUT /v1/services/{name}", admin, withBody(readStrictly, (*server).putService)},
		{"DELETE /v1/services/{name}", admin, (*server).deleteService},
		{"POST /v1/services/{name}/changes", report | admin, withBody(readBody, (*server).reportChanges)},
		{"GET /v1/decisions", admin, (*server).findDecisions},
		{"POST /v1/decisions", report, withBody(read, (*server).takeDecisions)},
		{"POST /v1/enforcements", report, withBody(readBody, (*server).takeEnforcements)},
		{"GET /v1/transparency", admin, (*server).findFindings},
		{"GET /v1/tenants", operator, withPermit("list", (*server).listTenants)},
		{"POST /v1/tenants", operator, withPermit("create", withBody(readStrictly, (*server).createTenant))},
		{"GET /v1/tenants/{name}", operator, withPermit("read", (*server).getTenant)},
		{"PATCH /v1/tenants/{name}", operator, withPermit("update", withBody(readStrictly, (*server).updateTenant))},
		{"DELETE /v1/tenants/{name}", operator, withPermit("delete", (*server).deleteTenant)},
		{"GET /v1/tokens", admin | operator, (*server).listTokens},
		{"POST /v1/tokens", admin | operator, (*server).createToken},
		{"DELETE /v1/tokens/{name}", admin | operator, (*server).revokeToken},
		{"GET /v1/whoami", token.Every, (*server).whoami},
		{"GET /metrics", check | report | admin, (*server).serveMetrics},
		{"GET /openapi.yaml", 0, (*server).describeAPI},
		{"GET /healthz", 0, (*server).health},
		{readyRoute, 0, (*server).ready},
	}
}

// New returns the API of the default tenant's engine, and of the other tenants.
func New(e *assembly.Assembly, options Options) http.Handler {
	s := &server{Options: options, engine: e, servers: xsync.NewMap[*tenant.Running, *server]()}
	s.metrics = newMetrics(s)
	mux := http.NewServeMux()
	for _, route := range routes() {
		handle := func(w http.ResponseWriter, r *http.Request) {
			r.Pattern = route.pattern
			if r.PathValue("id") == loneSlash {
				r.SetPathValue("id", "/")
			}
			if err := s.serve(w, r, route); err != nil {
				s.fail(w, r, err)
			}
		}
		mux.HandleFunc(route.pattern, handle)
		if route.scopes != token.Operator {
			mux.HandleFunc(strings.Replace(route.pattern, " ", " "+tenantPrefix, 1), handle)
		}
		if route.pattern == discoveryRoute { // AuthZEN puts the well-known part first
			mux.HandleFunc(route.pattern+tenantPrefix, handle)
		}
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { s.fail(w, r, unrouted(mux, w, r)) })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if id := r.Header["X-Request-Id"]; id != nil {
			w.Header()["X-Request-Id"] = id
		}
		mux.ServeHTTP(w, hideLoneSlash(r))
	})
}

// loneSlash stands in for the id "/", which a ServeMux would take for the end of the path. No real id can equal it, since
// it is not UTF-8.
const loneSlash = "\xff/"

func hideLoneSlash(r *http.Request) *http.Request {
	if r.URL.RawPath == "" {
		return r
	}
	segments := strings.Split(r.URL.RawPath, "/")
	at := slices.IndexFunc(segments, func(segment string) bool { return strings.EqualFold(segment, "%2F") })
	if at < 1 || !slices.Contains([]string{"instances", "subjects", "substitutions", "uses", "leases"}, segments[at-1]) {
		return r
	}
	r, segments[at] = r.Clone(r.Context()), url.PathEscape(loneSlash)
	r.URL.RawPath = strings.Join(segments, "/")
	r.URL.Path, _ = url.PathUnescape(r.URL.RawPath) // it has been parsed
	return r
}

// unrouted refuses a request that no route takes, in the form of every other error.
func unrouted(mux *http.ServeMux, w http.ResponseWriter, r *http.Request) error {
	allowed := slices.DeleteFunc([]string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}, func(method string) bool {
		_, pattern := mux.Handler(&http.Request{Method: method, URL: r.URL})
		return pattern == "/"
	})
	if len(allowed) == 0 {
		return access.NotFound.Errorf("there is no route %.200q; /openapi.yaml lists them", r.URL.Path)
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	return access.Kind(http.StatusMethodNotAllowed).Errorf("this route takes %s", strings.Join(allowed, " or "))
}

// Serve answers on the listener until the context ends, and then lets the requests under way finish.
func Serve(ctx context.Context, listener net.Listener, h http.Handler, log *slog.Logger) error {
	server := &http.Server{
		Handler: h, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn), MaxHeaderBytes: 64 << 10,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, WriteTimeout: maxRequestTime + time.Minute, IdleTimeout: 2 * time.Minute,
		BaseContext: func(net.Listener) context.Context {
			return context.WithValue(context.Background(), stoppingKey{}, ctx.Done())
		},
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if err := server.Shutdown(grace); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	log.Warn("closing connections whose requests did not finish", "after", shutdownGrace)
	return server.Close()
}

func (s *server) health(w http.ResponseWriter, _ *http.Request) error { return acknowledge(w, nil) }

func (s *server) ready(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), 5*time.Second)
	defer cancel()
	return acknowledge(w, s.engine.Ready(ctx))
}

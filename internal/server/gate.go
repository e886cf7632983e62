package server

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
)

const (
	tenantPrefix = "/t/{tenant}"
	// maxRequestTime ends a request that is no stream, such as a batch in which every rule runs to its limit.
	maxRequestTime = 2 * time.Minute
)

var errTooLong = errors.New("the request has taken longer than " + maxRequestTime.String())

// A call is the context of an admitted request.
type call struct {
	context.Context
	caller tenant.Caller
	// visit is nil for the default tenant.
	visit  *tenant.Visit
	limit  *time.Timer
	writer http.ResponseWriter

	streaming sync.Once
	stop      chan struct{}
}

type callKey struct{}

func (c *call) Value(key any) any {
	if key == (callKey{}) {
		return c
	}
	return c.Context.Value(key)
}

func callOf(r *http.Request) *call {
	c, _ := r.Context().Value(callKey{}).(*call)
	return c
}

// cutBody makes the reading of a request's body fail.
func cutBody(r *http.Request) {
	if c := callOf(r); c != nil {
		_ = http.NewResponseController(c.writer).SetReadDeadline(time.Now()) // it fails only for a writer that has no deadlines
	}
}

// serve answers a route for the tenant that the path names, or else for the default tenant, whose server is s. A route
// that needs no token is always answered by s, so that it cannot reveal which tenants exist.
func (s *server) serve(w http.ResponseWriter, r *http.Request, route route) error {
	if route.scopes == 0 {
		return route.handle(s, w, r)
	}
	name := r.PathValue("tenant")
	caller, err := s.authorize(credentialsOf(r), name, route.scopes)
	switch {
	case err != nil:
		return err
	case name != "":
		return s.serveTenant(w, r, name, caller, route)
	}
	return s.serveCall(w, r, &call{Context: r.Context(), caller: caller}, route)
}

// serveCall answers an admitted request within the time limit.
func (s *server) serveCall(w http.ResponseWriter, r *http.Request, c *call, route route) error {
	ctx, cancel := context.WithCancelCause(c.Context)
	defer cancel(nil)
	c.Context, c.limit = ctx, time.AfterFunc(maxRequestTime, func() { cancel(errTooLong) })
	defer c.limit.Stop()
	c.writer = w
	if route.pattern == purgeRoute && c.visit == nil { // it goes through the whole log, in steps that each have a deadline
		c.limit.Stop()
		_ = http.NewResponseController(w).SetWriteDeadline(time.Time{}) // it fails only for a writer that has no deadlines
	}
	err := route.handle(s, w, r.WithContext(c))
	if errors.Is(err, context.Canceled) {
		return cmp.Or(context.Cause(ctx), err)
	}
	return err
}

func (s *server) serveTenant(w http.ResponseWriter, r *http.Request, name string, caller tenant.Caller, route route) error {
	if s.Tenants == nil {
		return errNoRegistry
	}
	lane := tenant.Administration
	if route.scopes&(token.Check|token.Report) != 0 {
		lane = tenant.Traffic
	}
	visit, err := s.Tenants.Visit(r.Context(), name, caller, lane)
	if err != nil {
		return err
	}
	defer visit.Leave()
	if stores(route) {
		// A tenant that is full can still take roles away, end uses and deploy a retention.
		if err := visit.CheckStorageQuota(lane == tenant.Administration || r.Method == http.MethodDelete); err != nil {
			w.Header().Set("Retry-After", "60")
			return err
		}
	}
	if r.Header.Get("Accept") == "text/event-stream" { // without this header, a stream over the quota is opened and ended at once
		if err := visit.CheckStreamQuota(); err != nil {
			return err
		}
	}
	return s.serverOf(visit.Running).serveCall(w, r, &call{Context: visit.InTurn(r.Context()), caller: caller, visit: visit}, route)
}

// stores reports whether a route can add to the tenant's log. Purging does, but frees more.
func stores(route route) bool {
	return !strings.HasPrefix(route.pattern, "GET ") && route.scopes&(token.Check|token.Operator) == 0 && !slices.Contains([]string{purgeRoute, playRoute, analysisRoute}, route.pattern)
}

// serverOf returns the server of a tenant's engine.
func (s *server) serverOf(running *tenant.Running) *server {
	found, _ := s.servers.LoadOrCompute(running, func() (*server, bool) {
		options := s.Options
		options.Log, options.Speculation = running.Log, nil
		t := &server{Options: options, engine: running.Engine, tenant: running.Name}
		t.metrics = newMetrics(t)
		context.AfterFunc(running.Life, func() { s.servers.Delete(running) })
		return t, false
	})
	return found
}

type stoppingKey struct{}

// stopping marks a request as a stream, which has no time limit and counts towards the quota of streams. The channel is
// closed when the stream must end: the server shuts down, or the tenant is deleted or has too many streams.
func stopping(r *http.Request) <-chan struct{} {
	shutdown, _ := r.Context().Value(stoppingKey{}).(<-chan struct{})
	c := callOf(r)
	if c.visit == nil {
		c.limit.Stop()
		return shutdown
	}
	c.streaming.Do(func() {
		c.stop = make(chan struct{})
		if !c.visit.Stream() {
			close(c.stop)
			return
		}
		c.limit.Stop()
		go func() {
			select {
			case <-c.Done():
				return
			case <-shutdown:
			case <-c.visit.Life.Done():
			}
			close(c.stop)
		}()
	})
	return c.stop
}

// Package console is the web console. It is a client of the API like any other, so it can show and do only what its
// user's token may.
package console

import (
	"embed"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine/query"
	"github.com/forecheck/forecheck/internal/server"
)

//go:embed pages static
var files embed.FS

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

var pages = map[string]func(*visit) error{
	"GET /{$}":            overview,
	"GET /stats":          stats,
	"GET /processes":      processes,
	"GET /instances":      instances,
	"GET /instances/{id}": instances,
	"GET /playground":     play,
	"POST /playground":    play,
	"GET /policies":       policies,
	"POST /policies":      edit,
	"POST /rollback":      rollBack,
	"GET /substitutions":  substitutions,
	"POST /substitutions": changeSubstitution,
	"GET /decisions":      decisions,
	"GET /transparency":   transparency,
	"GET /history":        history,
	"POST /history":       changeHistory,
	"GET /tenants":        tenants,
	"POST /tenants":       changeTenant,
	"GET /tokens":         tokens,
	"POST /tokens":        changeToken,
	"GET /services":       services,
	"POST /services":      changeService,
	"/":                   func(*visit) error { return access.NotFound.Errorf("the console has no such page") },
}

// Beside serves the console at /console, and a tenant's at /t/NAME/console. It leaves all else to the API.
func Beside(api http.Handler) http.Handler {
	mux := http.NewServeMux()
	handle := func(pattern string, do func(*visit) error) {
		for _, root := range []string{"/console", "/t/{tenant}/console"} {
			at := strings.Index(pattern, "/")
			patterns := []string{pattern[:at] + root + pattern[at:]}
			if pattern == "GET /{$}" {
				patterns = append(patterns, "GET "+root)
			}
			for _, pattern := range patterns {
				mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
					v := newVisit(api, w, r)
					if err := do(v); err != nil {
						v.fail(err)
					}
				})
			}
		}
	}
	for pattern, page := range pages {
		handle(pattern, func(v *visit) error {
			if err := v.admit(); err != nil {
				return err
			}
			if err := v.readForm(); err != nil {
				return err
			}
			return page(v)
		})
	}
	handle("POST /sign-in", signIn)
	handle("POST /sign-out", signOut)
	handle("GET /static/{file}", static)
	guarded := http.NewCrossOriginProtection().Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !isConsole(r.URL.Path) {
			api.ServeHTTP(w, r)
			return
		}
		for name, value := range map[string]string{
			"Content-Security-Policy": policy, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin",
			"Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Resource-Policy": "same-origin", "Cache-Control": "no-store",
		} {
			w.Header().Set(name, value)
		}
		guarded.ServeHTTP(w, r)
	})
}

func isConsole(path string) bool {
	if rest, ok := strings.CutPrefix(path, "/t/"); ok {
		path = rest[max(0, strings.IndexByte(rest, '/')):]
	}
	return path == "/console" || strings.HasPrefix(path, "/console/")
}

func static(v *visit) error {
	v.w.Header().Set("Cache-Control", "max-age=60")
	http.ServeFileFS(v.w, v.r, files, "static/"+v.r.PathValue("file"))
	return nil
}

func overview(v *visit) error {
	type conflicts struct {
		Subjects []query.InConflict `json:"subjects"`
	}
	var page struct {
		server.Stats
		InConflict []query.InConflict
		More       int
	}
	var err error
	page.Stats, err = get[server.Stats](v, "/v1/stats")
	found, _ := get[conflicts](v, "/v1/role-conflicts") // the figures are of use while the store is down too
	page.InConflict = found.Subjects[:min(len(found.Subjects), 10)]
	page.More = len(found.Subjects) - len(page.InConflict)
	return show(v, "overview", page, err)
}

// stats feeds the charts.
func stats(v *visit) error {
	figures, err := get[jsontext.Value](v, "/v1/stats")
	if err == nil {
		v.w.Header().Set("Content-Type", "application/json")
		_, _ = v.w.Write(figures) // it fails only if the browser has disconnected
	}
	return err
}

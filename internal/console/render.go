package console

import (
	"bytes"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server"
)

type link struct{ Path, Title, Scope string }

var menu = []link{
	{"/", "Overview", "admin"}, {"/processes", "Processes", "admin"}, {"/instances", "Instances", "admin"},
	{"/playground", "Playground", "admin"}, {"/policies", "Policies", "admin"}, {"/substitutions", "Substitutions", "admin"},
	{"/decisions", "Decisions", "admin"}, {"/transparency", "Transparency", "admin"}, {"/history", "History", "admin"}, {"/services", "Services", "admin"},
	{"/tokens", "Tokens", ""}, {"/tenants", "Tenants", "operator"},
}

// notices are chosen by a key in the URL, so that no link can put its own text on a page.
var notices = map[string]string{
	"deployed": "The new version is in effect.", "rolled-back": "That version is in effect again.", "purged": "Retention has run.",
	"unchanged": "Nothing was changed, so the same version stays in effect.", "saved": "Saved.", "removed": "Removed.", "revoked": "Revoked.",
	"ended": "The substitution has ended.",
}

// A page is what every template gets.
type page[T any] struct {
	Root, Notice, Error string
	Menu                []link
	Here                link
	Who                 *identity
	// Form has what was asked, so that fields keep their values.
	Form url.Values
	Data T
}

// With returns the page's own query with one value changed.
func (p page[T]) With(name, value string) string {
	query := url.Values{}
	for key := range p.Form {
		if key != "done" && p.Form.Get(key) != "" {
			query.Set(key, p.Form.Get(key))
		}
	}
	query.Set(name, value)
	if value == "" {
		query.Del(name)
	}
	return "?" + query.Encode()
}

var english = message.NewPrinter(language.English)

var functions = template.FuncMap{
	"join":   func(items []string) string { return strings.Join(items, ", ") },
	"words":  func(outcome access.Outcome) string { return strings.ReplaceAll(string(outcome), "_", " ") },
	"when":   func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05") },
	"number": func(n any) string { return english.Sprintf("%d", n) },
	"took":   took,
	"timing": timing,
	"spaced": strings.NewReplacer("_mib", " MiB", "_", " ").Replace,
	"list":   func(items ...string) []string { return items },
	"json": func(value any) (string, error) {
		data, err := json.Marshal(value, json.Deterministic(true))
		return string(data), err
	},
}

func took(nanos int64) string {
	switch d := float64(nanos); {
	case d < 1e3:
		return fmt.Sprintf("%.0f\u00a0ns", d)
	case d < 1e6:
		return fmt.Sprintf("%.1f\u00a0µs", d/1e3)
	default:
		return fmt.Sprintf("%.1f\u00a0ms", d/1e6)
	}
}

var templates = sync.OnceValues(func() (*template.Template, error) {
	return template.New("").Funcs(functions).ParseFS(files, "pages/*.html")
})

// render shows a page, with the error of what was tried on it, if any.
func render[T any](v *visit, name string, data T, failure error) error {
	p := page[T]{Root: v.root(), Notice: notices[v.field("done")], Who: v.who, Form: v.r.Form, Data: data}
	for _, item := range menu {
		if v.who != nil && (item.Scope == "" || v.who.Has(item.Scope)) && (item.Scope != "operator" || v.prefix == "") {
			p.Menu = append(p.Menu, item)
		}
		if rest := strings.TrimPrefix(v.r.URL.EscapedPath(), p.Root) + "/"; strings.HasPrefix(rest, item.Path+"/") || rest == item.Path {
			p.Here = item
		}
	}
	status := http.StatusOK
	if failure != nil {
		status = server.StatusOf(failure)
		p.Notice, p.Error = "", failure.Error()
	}
	var html bytes.Buffer
	all, err := templates()
	if err == nil {
		err = all.ExecuteTemplate(&html, name+".html", p)
	}
	if err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = html.WriteTo(v.w) // it fails only if the browser has disconnected
	return nil
}

// show renders a page, unless its data could not be fetched.
func show[T any](v *visit, name string, data T, err error) error {
	if err != nil {
		return err
	}
	return render(v, name, data, nil)
}

func (v *visit) fail(failure error) {
	var err error
	if errors.Is(failure, access.Unauthorized) {
		if v.secret == "" {
			failure = access.Unauthorized.Errorf("")
		}
		err = render(v, "sign-in", v.interrupted(), failure)
	} else {
		err = render(v, "error", errors.Is(failure, access.Forbidden), failure)
	}
	if err != nil {
		http.Error(v.w, err.Error(), http.StatusInternalServerError)
	}
}

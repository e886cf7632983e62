package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/project/bundle"
	"github.com/forecheck/forecheck/internal/server/tenant"
	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/store"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

var placeholder = regexp.MustCompile(`\{\w+\}`)

func TestMain(m *testing.M) { testenv.Main(m) }

// A site is one server with tenants, as serve puts it together.
type site struct {
	t *testing.T
	http.Handler
	url     string
	store   *store.SQL
	tokens  *token.Keeper
	tenants *tenant.Registry
	// root is a token from the file that has every scope.
	root  string
	close func()
}

type siteOptions struct {
	project      *project.Project
	store, redis string
	archive      string // the folder for other tenants
	rest         time.Duration
	open         bool
	engine       assembly.Options
}

func newSite(t *testing.T, o siteOptions) *site {
	t.Helper()
	log, path, s := slog.New(slog.DiscardHandler), filepath.Join(t.TempDir(), "tokens.yaml"), &site{t: t}
	var err error
	if !o.open {
		s.root, err = token.Create(path, token.Token{Name: "root", Scopes: token.Every})
		testenv.Must(t, err)
	}
	s.tokens, err = token.Keep(t.Context(), path, false, log)
	testenv.Must(t, err)
	s.store, err = store.Open(t.Context(), o.store)
	testenv.Must(t, err)
	options := o.engine
	options.Log, options.Redis, options.Lease = log, o.redis, 500*time.Millisecond
	e, err := assembly.Open(t.Context(), cmp.Or(o.project, &project.Project{}), s.store, options)
	testenv.Must(t, err)
	s.tenants, err = tenant.Open(t.Context(), s.store, tenant.Options{Engine: options, Archive: o.archive, Rest: o.rest, Tokens: s.tokens})
	testenv.Must(t, err)
	s.Handler = New(e, Options{Log: log, Tokens: s.tokens, Tenants: s.tenants})
	running := httptest.NewServer(s)
	s.url, s.close = running.URL, sync.OnceFunc(func() {
		running.Close()
		testenv.Must(t, errors.Join(s.tenants.Close(), e.Close()))
	})
	t.Cleanup(s.close)
	return s
}

// A user calls one tenant on one site, with a token.
type user struct {
	*site
	tenant, secret string
}

func (s *site) operator() user { return user{s, "", s.root} }

func (u user) at(tenant string) user { return user{u.site, tenant, u.secret} }

func (u user) on(s *site) user { return user{s, u.tenant, u.secret} }

func (u user) prefix() string {
	if u.tenant == "" {
		return ""
	}
	return "/t/" + u.tenant
}

func (u user) request(ctx context.Context, pattern, body string) *http.Request {
	method, path, _ := strings.Cut(pattern, " ")
	r := httptest.NewRequestWithContext(ctx, method, "http://localhost"+u.prefix()+path, strings.NewReader(body))
	for name, value := range map[string]string{
		"Content-Type": "application/json", "Authorization": "Bearer " + u.secret, "X-Forecheck-Token": u.secret,
		"X-Forwarded-User": "ann", "X-Forwarded-Method": "GET", "X-Forwarded-Uri": "/", "X-Forwarded-Host": "shop.example",
	} {
		r.Header.Set(name, value)
	}
	return r
}

func (u user) call(pattern, body string) *httptest.ResponseRecorder {
	ctx, cancel := context.WithTimeout(u.t.Context(), 20*time.Second)
	defer cancel()
	w := httptest.NewRecorder()
	u.ServeHTTP(w, u.request(ctx, pattern, body))
	return w
}

// gets checks the status, and that the answer has each of the words.
func (u user) gets(status int, pattern, body string, words ...string) *httptest.ResponseRecorder {
	u.t.Helper()
	w := u.call(pattern, body)
	for _, word := range append(words, "") {
		if w.Code != status || !strings.Contains(w.Body.String(), word) {
			u.t.Fatalf("%s in %q gives %d %s, want %d %s", pattern, u.tenant, w.Code, w.Body, status, word)
		}
	}
	return w
}

func (u user) field(w *httptest.ResponseRecorder, name string) string {
	var body map[string]any
	testenv.Must(u.t, json.Unmarshal(w.Body.Bytes(), &body))
	return fmt.Sprint(body[name])
}

// mint returns the user of a new token.
func (u user) mint(name string, scopes token.Scopes) user {
	u.t.Helper()
	body := fmt.Sprintf(`{"name": %q, "scopes": ["%s"]}`, name, strings.Join(scopes.Names(), `", "`))
	return user{u.site, u.tenant, u.field(u.gets(200, "POST /v1/tokens", body), "secret")}
}

// found creates a tenant with the tests' project, and returns a user who may do everything in it.
func (s *site) found(name, quotas string) user {
	s.t.Helper()
	s.operator().gets(200, "POST /v1/tenants", fmt.Sprintf(`{"name": %q, "quotas": {%s}}`, name, quotas))
	u := s.operator().at(name).mint("owner", token.Check|token.Report|token.Admin)
	u.gets(200, "POST /v1/deployments", u.upload())
	return u
}

// upload is the body that deploys the tests' project with a plain rule, and more files as names and contents.
func (s *site) upload(files ...string) string {
	b, err := bundle.Pack("testdata/project")
	testenv.Must(s.t, err)
	b.Files["policies/rules.rego"] = []byte("package policy\nallow if input.resource.type == \"route\"")
	for i := 0; i < len(files); i += 2 {
		b.Files[files[i]] = []byte(files[i+1])
	}
	data, err := json.Marshal(b)
	testenv.Must(s.t, err)
	return string(data)
}

// requested has someone do the task request in the instance x, so that the task a is open to every other approver.
func requested(by, note string) string {
	return fmt.Sprintf(`[{"id": "1", "type": "process.started", "instance": "x", "process": "purchase", "variables": {"note": %q}},
		{"id": "2", "type": "task.created", "instance": "x", "task": "request", "task_id": "r"},
		{"id": "3", "type": "task.completed", "instance": "x", "task_id": "r", "subject": %q},
		{"id": "4", "type": "task.created", "instance": "x", "task": "approve", "task_id": "a"}]`, note, by)
}

func claimBy(subject string) string {
	return `{"id": "1", "subject": {"type": "user", "id": "` + subject + `"}, "action": {"name": "claim"}, "resource": {"type": "task", "id": "a", "properties": {"instance": "x"}}}`
}

func (u user) mayClaim(subject string, want bool, words ...string) {
	u.t.Helper()
	u.gets(200, "POST /access/v1/evaluation?explain", claimBy(subject), append(words, fmt.Sprintf(`"decision":%v`, want))...)
}

func (s *site) awaitRest() {
	s.t.Helper()
	testenv.Eventually(s.t, func() error {
		if got := s.tenants.Running(); got > 0 {
			return fmt.Errorf("%d engines are open", got)
		}
		return nil
	})
}

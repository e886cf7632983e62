package server_test

import (
	"encoding/json"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/store"
)

func load(t *testing.T, dir string) *project.Project {
	t.Helper()
	p, problems := project.Load(dir)
	must(t, problems.Err())
	return p
}

func serveProject(t *testing.T, p *project.Project, options server.Options) api {
	t.Helper()
	e, err := assembly.Open(t.Context(), p, &store.Discard{}, assembly.Options{Options: engine.Options{Log: quiet}})
	must(t, err)
	t.Cleanup(func() { must(t, e.Close()) })
	options.Log = quiet
	running := httptest.NewServer(server.New(e, options))
	t.Cleanup(running.Close)
	return api{t, running.URL, e}
}

// published reads a file of the AuthZEN working group.
func published[T any](t *testing.T, name string) (content T) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("../../../shared/data/authzen", name))
	if os.IsNotExist(err) {
		t.Skip("the AuthZEN cases in ../shared/data are absent")
	}
	must(t, err)
	must(t, json.Unmarshal(data, &content))
	return content
}

// coldAndWarm puts each case to a server that has never been asked, and then all of them twice to one server.
func coldAndWarm[T any](t *testing.T, p *project.Project, cases []T, want int, try func(api, T)) {
	if len(cases) != want {
		t.Fatalf("there are %d cases, want %d", len(cases), want)
	}
	t.Run("cold", func(t *testing.T) {
		for _, c := range cases {
			t.Run("", func(t *testing.T) { try(serveProject(t, p, server.Options{}), c) })
		}
	})
	t.Run("warm", func(t *testing.T) {
		a := serveProject(t, p, server.Options{})
		for _, c := range slices.Concat(cases, cases) {
			a.run("", func(a api) { try(a, c) })
		}
	})
}

type interopCase struct{ Request, Expected json.RawMessage }

type interopFile struct{ Evaluation, Evaluations []interopCase }

func withTodoUsers(t *testing.T, dir, subjectType string) *project.Project {
	p := load(t, dir)
	p.Subjects = map[string]project.Subject{}
	for id, u := range published[map[string]struct {
		Email string
		Roles []string
	}](t, "todo/users.json") {
		p.Subjects[id] = project.Subject{Type: subjectType, Roles: u.Roles, Properties: access.Properties{"email": u.Email}}
	}
	return p
}

func decidesAsExpected(a api, c interopCase) {
	a.post(evaluationPath, string(c.Request)).is(`{"decision":` + string(c.Expected) + `}`)
}

func TestAuthZENTodo(t *testing.T) {
	p, file := withTodoUsers(t, "testdata/authzen/todo", "user"), published[interopFile](t, "todo/decisions-authorization-api-1_0-02.json")
	coldAndWarm(t, p, file.Evaluation, 40, decidesAsExpected)
	coldAndWarm(t, p, file.Evaluations, 3, func(a api, c interopCase) {
		a.post(evaluationsPath, string(c.Request)).is(`{"evaluations":` + string(c.Expected) + `}`)
	})
}

func TestAuthZENGateway(t *testing.T) {
	p := withTodoUsers(t, "testdata/authzen/gateway", "identity")
	coldAndWarm(t, p, published[interopFile](t, "gateway/decisions.json").Evaluation, 25, decidesAsExpected)
}

// A listing is the answer to a search, or to anything else in the certification cases.
type listing struct {
	Decision    *bool
	Evaluations []struct{ Decision *bool }
	Results     []map[string]string
	Page        struct {
		NextToken string `json:"next_token"`
	}
}

func (l listing) sorted() (results []string) {
	for _, result := range l.Results {
		text, _ := json.Marshal(result) // text can always be encoded
		results = append(results, string(text))
	}
	slices.Sort(results)
	return results
}

func TestAuthZENSearch(t *testing.T) {
	p := load(t, "testdata/authzen/search")
	p.Subjects, p.Resources = map[string]project.Subject{}, project.Resources{"record": {}}
	for _, u := range published[[]struct{ ID, Role, Department string }](t, "search/users.json") {
		p.Subjects[u.ID] = project.Subject{Roles: []string{u.Role}, Properties: access.Properties{"department": u.Department}}
	}
	for _, record := range published[[]access.Properties](t, "search/records.json") {
		p.Resources["record"][record["id"].(json.Number).String()] = record
	}
	for kind, count := range map[string]int{"subject": 60, "resource": 18, "action": 120} {
		coldAndWarm(t, p, published[interopFile](t, "search/"+kind+"-results.json").Evaluation, count, func(a api, c interopCase) {
			var want listing
			must(a.t, json.Unmarshal(c.Expected, &want))
			if got := decode[listing](a.post(searchPath+kind, string(c.Request))); got.Results == nil || !slices.Equal(got.sorted(), want.sorted()) {
				a.t.Errorf("%s gives %v, want %v", c.Request, got.Results, want.Results)
			}
		})
	}
}

type certificationCase struct {
	ID, Path      string
	Request       json.RawMessage
	Status        int
	Expected      listing
	SameResultsAs string `json:"same_results_as"`
}

func TestAuthZENCertification(t *testing.T) {
	cases := published[[]certificationCase](t, "certification/cases.json")
	answerTo := func(a api, id string) listing {
		c := cases[slices.IndexFunc(cases, func(c certificationCase) bool { return c.ID == id })]
		return decode[listing](a.post(c.Path, string(c.Request)))
	}
	coldAndWarm(t, load(t, "testdata/authzen/certification"), cases, 50, func(a api, c certificationCase) {
		const placeholder = "<next_token from previous response>"
		request := string(c.Request)
		var first listing
		if strings.Contains(request, placeholder) {
			first = answerTo(a, "c-4-5-1")
			request = strings.Replace(request, placeholder, first.Page.NextToken, 1)
		}
		reply := a.post(c.Path, request)
		if c.Status != 200 {
			reply.fails(c.Status)
			return
		}
		got := decode[listing](reply)
		if !got.meets(c.Expected) {
			a.t.Errorf("%s gives %s", c.ID, reply.body)
		}
		if c.SameResultsAs != "" && !slices.Equal(got.sorted(), answerTo(a, c.SameResultsAs).sorted()) {
			a.t.Errorf("%s gives %s, unlike %s", c.ID, reply.body, c.SameResultsAs)
		}
		if request != string(c.Request) {
			both := slices.Concat(first.sorted(), got.sorted())
			if len(first.Results) != 1 || got.Page.NextToken != "" || !slices.Equal(both, answerTo(a, "c-4-2-1").sorted()) {
				a.t.Errorf("the pages are %v and %s", first.Results, reply.body)
			}
		}
	})
}

// meets takes a null decision for any, and results that are not empty for the least that must be found.
func (l listing) meets(want listing) bool {
	ok := reflect.DeepEqual(l.Decision, want.Decision) && len(l.Evaluations) == len(want.Evaluations)
	for i, item := range want.Evaluations {
		ok = ok && l.Evaluations[i].Decision != nil && (item.Decision == nil || *item.Decision == *l.Evaluations[i].Decision)
	}
	if want.Results != nil && len(want.Results) == 0 {
		return ok && l.Results != nil && len(l.Results) == 0
	}
	for _, result := range want.sorted() {
		ok = ok && slices.Contains(l.sorted(), result)
	}
	return ok
}

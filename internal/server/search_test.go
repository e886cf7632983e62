package server_test

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
)

const anyTask = `"resource": {"type": "task"}`

func TestSearches(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("open")
	a.awaitApproval("taken")
	a.post(performPath, claim("cleo", "taken", `"id": "1"`)).decides(true)
	const (
		open  = `{"type": "task", "id": "a", "properties": {"instance": "open"}}`
		taken = `{"type": "task", "id": "a", "properties": {"instance": "taken"}}`
		cleo  = `{"type": "user", "id": "cleo"}`
		dev   = `{"type": "user", "id": "dev"}`
	)
	for name, c := range map[string]struct{ kind, body, want string }{
		"open tasks":           {"resource", object(user("cleo"), action("claim"), anyTask), array(open)},
		"own tasks too":        {"resource", object(user("cleo"), action("complete"), anyTask), array(open, taken)},
		"not separated tasks":  {"resource", object(user("ben"), action("claim"), anyTask), array()},
		"resource id ignored":  {"resource", object(user("cleo"), action("claim"), resource("task", "x")), array(open)},
		"unknown resource":     {"resource", object(user("cleo"), action("claim"), `"resource": {"type": "x"}`), array()},
		"definitions":          {"resource", object(user("ann"), action("start"), `"resource": {"type": "definition"}`), `[{"type": "definition", "id": "purchase"}]`},
		"who may claim":        {"subject", object(`"subject": {"type": "user"}`, action("claim"), task("open", "a")), array(cleo, dev)},
		"subject id ignored":   {"subject", object(user("ann"), action("complete"), task("taken", "a")), array(cleo)},
		"unknown subject type": {"subject", object(`"subject": {"type": "x"}`, action("claim"), task("open", "a")), array()},
		"a candidate's":        {"action", object(user("cleo"), task("open", "a")), `[{"name": "claim"}, {"name": "complete"}]`},
		"a manager's":          {"action", object(user("dev"), resource("process", "open")), `[{"name": "cancel"}, {"name": "suspend"}]`},
		"a stranger's":         {"action", object(user("x"), task("open", "a")), array()},
	} {
		a.run(name, func(a api) { a.post(searchPath+c.kind, c.body).is(`{"results":` + c.want + `}`) })
	}
}

type page struct {
	Page struct {
		NextToken    string `json:"next_token"`
		Count, Total int
	}
	Results []struct {
		ID, Name   string
		Properties struct{ Instance string }
	}
}

func TestPagesAddUpToTheWhole(t *testing.T) {
	a := newAPI(t)
	for i := range 3 {
		a.awaitApproval(fmt.Sprint("po-", i))
	}
	for kind, members := range map[string]string{
		"resource": user("cleo") + "," + action("claim") + "," + anyTask,
		"subject":  `"subject": {"type": "user"},` + action("claim") + "," + task("po-0", "a"),
		"action":   user("cleo") + "," + task("po-0", "a"),
	} {
		whole := decode[page](a.post(searchPath+kind, object(members))).Results
		next := `"page": {"limit": 1}` // later pages leave the limit out
		for i := range whole {
			got := decode[page](a.post(searchPath+kind, object(members, next)))
			last := i == len(whole)-1
			if !slices.Equal(got.Results, whole[i:i+1]) || got.Page.Count != 1 || got.Page.Total != len(whole) || last != (got.Page.NextToken == "") {
				t.Fatalf("page %d of the %s search is %+v, of %+v", i, kind, got, whole)
			}
			next = `"page": {"token": ` + quote(got.Page.NextToken) + `}`
		}
		if len(whole) < 2 {
			t.Errorf("the %s search finds only %+v", kind, whole)
		}
	}
}

func TestPagingSkipsNothingWhenEarlierResultsGo(t *testing.T) {
	a := newAPI(t)
	a.awaitApproval("po-1")
	a.awaitApproval("po-2")
	first := decode[page](a.post(searchPath+"resource", object(user("cleo"), action("claim"), anyTask, `"page": {"limit": 1}`)))
	next := `"page": {"token": ` + quote(first.Page.NextToken) + `}`
	a.post(performPath, claim("dev", "po-1", `"id": "1"`)).decides(true)
	second := decode[page](a.post(searchPath+"resource", object(user("cleo"), action("claim"), anyTask, next)))
	if len(second.Results) != 1 || second.Results[0].Properties.Instance != "po-2" {
		t.Errorf("the second page is %+v", second)
	}
	a.refuses(http.MethodPost, searchPath+"resource", object(user("dev"), action("claim"), anyTask, next), 400, "page.token")
	otherLimit := `"page": {"limit": 2, "token": ` + quote(first.Page.NextToken) + `}`
	a.refuses(http.MethodPost, searchPath+"resource", object(user("cleo"), action("claim"), anyTask, otherLimit), 400, "page.token")
}

func TestOnlyAShortListIsCounted(t *testing.T) {
	a := newAPI(t)
	var users []string
	for i := range 1010 {
		users = append(users, quote(fmt.Sprint("guest-", i)))
	}
	a.awaitApproval("po-1")
	a.post("/v1/events", `{"id": "many", "type": "task.created", "instance": "po-1", "task": "approve", "task_id": "many", "candidates": {"users": [`+strings.Join(users, ",")+`]}}`)
	for limit, total := range map[int]int{0: 1010, 9: 0, 10: 1010} {
		got := decode[page](a.post(searchPath+"subject", object(`"subject": {"type": "user"}`, action("claim"), task("po-1", "many"), fmt.Sprintf(`"page": {"limit": %d}`, limit))))
		if got.Page.Total != total || got.Page.Count != cmp.Or(limit, total) {
			t.Errorf("with a limit of %d, the page is %+v", limit, got.Page)
		}
	}
}

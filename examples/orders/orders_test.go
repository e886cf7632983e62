package orders_test

import (
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/examples/orders"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
	"github.com/forecheck/forecheck/workflow"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func TestOnlyTheApproverReleasesAndOnlyWhileApproving(t *testing.T) {
	redis, addr := testenv.StartRedis(t).URL, "127.0.0.1:"+testenv.FreePort(t)
	server := testenv.StartServer(t, testenv.Build(t, "cmd/forecheck"), "../purchasing", "--store", filepath.Join(t.TempDir(), "store.db"), "--redis", redis)
	program := testenv.Build(t, "examples/orders/serve")
	service := testenv.Run(t, func() *exec.Cmd {
		return exec.Command(program, "-listen", addr, "-forecheck", server.URL, "-redis", redis)
	})
	engine, err := pep.Connect(t.Context(), pep.Options{URLs: []string{server.URL}})
	testenv.Must(t, err)
	data, err := os.ReadFile("../purchasing/events.json")
	testenv.Must(t, err)
	var events []workflow.Event
	testenv.Must(t, json.Unmarshal(data, &events))
	_, err = engine.Apply(t.Context(), events...)
	testenv.Must(t, err)

	release := func(user, amount string, want int) {
		t.Helper()
		request, err := http.NewRequest(http.MethodPost, "http://"+addr+"/orders/4711/release?amount="+amount, nil)
		testenv.Must(t, err)
		request.Header.Set(orders.UserHeader, user)
		service.Await(func() error {
			response, err := http.DefaultClient.Do(request)
			if err != nil {
				return err
			}
			if response.StatusCode != want {
				t.Errorf("%q releasing %s gets %s, want %d", user, amount, response.Status, want)
			}
			return response.Body.Close()
		})
	}
	perform := func(action string) {
		testenv.Must(t, pep.Require(engine.Perform(t.Context(), action, access.Request{
			Subject: access.Subject{ID: "eva"}, Action: access.Action{Name: action}, Resource: access.Resource{Type: access.Task, ID: "approve-1", Instance: "po-1"},
		})))
	}
	release("eva", "900", http.StatusForbidden)
	perform("claim")
	release("eva", "900", http.StatusOK)
	release("eva", "100001", http.StatusForbidden)
	release("eva", "lots", http.StatusBadRequest)
	release("ben", "900", http.StatusForbidden)
	release("", "900", http.StatusUnauthorized)
	perform("complete")
	release("eva", "900", http.StatusForbidden)
}

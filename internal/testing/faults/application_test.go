package faults

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

// TestMain also makes the test binary an application.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "application" {
		log.Fatal(runApplication(os.Args[2], os.Args[3], os.Args[4], os.Args[5:]))
	}
	testenv.Main(m)
}

type reply struct {
	Permit bool
	Error  string
	Stats  pep.Stats
}

// runApplication answers each request that is posted to it through a pep client.
func runApplication(addr, kind, redis string, urls []string) error {
	options := pep.Options{URLs: urls, Redis: redis, Timeout: timeout}
	switch kind {
	case "following":
		options.Follow = []string{"purchase"}
	case "without memory":
		options.MaxEntries = -1
	}
	client, err := pep.Connect(context.Background(), options)
	if err != nil {
		return err
	}
	return http.ListenAndServe(addr, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var request access.Request
		var decision access.Decision
		err := json.UnmarshalRead(r.Body, &request)
		if err == nil {
			decision, err = client.Check(r.Context(), request)
		}
		answer := reply{Permit: decision.Permit, Stats: client.Stats()}
		if err != nil {
			answer.Error = err.Error()
		}
		_ = json.MarshalWrite(w, answer) // the test notices
	}))
}

type application struct {
	*testenv.Process
	kind, url string
	http      *http.Client
	// toRedis is nil if Redis has several addresses.
	toRedis *testenv.Link
}

func startApplication(t *testing.T, kind, redis string, urls []string) *application {
	addr := "127.0.0.1:" + testenv.FreePort(t)
	a := &application{kind: kind, url: "http://" + addr, http: &http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{MaxIdleConnsPerHost: 16}}}
	a.toRedis, redis = throughLink(t, redis)
	a.Process = testenv.Run(t, func() *exec.Cmd {
		return exec.Command(os.Args[0], append([]string{"application", addr, kind, redis}, urls...)...)
	})
	return a
}

func throughLink(t *testing.T, redis string) (*testenv.Link, string) {
	addr, single := strings.CutPrefix(redis, "redis://")
	if !single {
		return nil, redis
	}
	link := testenv.NewLink(t, addr)
	return link, "redis://" + link.Addr
}

func (a *application) check(r access.Request) (answer reply, _ error) {
	body, err := json.Marshal(r)
	if err != nil {
		return answer, err
	}
	response, err := a.http.Post(a.url, "application/json", strings.NewReader(string(body)))
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	err = json.UnmarshalRead(response.Body, &answer)
	return answer, err
}

// awaitCaching returns once the application answers a request without the service.
func (a *application) awaitCaching(r access.Request) {
	var before *pep.Stats
	a.Await(func() error {
		answer, err := a.check(r)
		if err != nil {
			return err
		}
		now := answer.Stats
		if before != nil && now.Caching && (now.Memory > before.Memory || a.kind == "without memory" && now.Redis > before.Redis) {
			return nil
		}
		before = &now
		return fmt.Errorf("the %s application does not cache: %+v\n%s", a.kind, answer, a.Output())
	})
}

package main

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/console"
	"github.com/forecheck/forecheck/internal/engine"
	"github.com/forecheck/forecheck/internal/engine/assembly"
	"github.com/forecheck/forecheck/internal/server"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/pep"
)

// serveNothing is the empty handler, in a process of its own like the others.
func serveNothing(addr string) {
	log.Fatal(http.ListenAndServe(addr, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})))
}

// A target is a server for wrk, with the bodies that it posts in turn.
type target struct {
	url    string
	bodies [][]byte
}

func overHTTP(r *run) {
	const bodies = 1000
	dir, order := testenv.TempDir(r), shuffled(bodies)
	write := func(name string, data []byte) string {
		r.must(os.WriteFile(filepath.Join(dir, name), data, 0o600))
		return filepath.Join(dir, name)
	}
	program := r.build("..", "./cmd/forecheck")
	serve := func(log string) string {
		r.must(os.CopyFS(filepath.Join(dir, log), os.DirFS("project")))
		write(log+"/subjects.yaml", marshal(r.project().Subjects))
		forecheck := testenv.StartServer(r, program, filepath.Join(dir, log), "--decision-log", log)
		client := must(pep.Connect(ctx, pep.Options{URLs: []string{forecheck.URL}}))
		must(client.Apply(ctx, flatten(0, bodies, awaitingApproval)...))
		return forecheck.URL + "/access/v1/evaluation"
	}

	opa := r.build(".", "github.com/open-policy-agent/opa")
	opaAddr := "127.0.0.1:" + testenv.FreePort(r)
	emptyAddr := "127.0.0.1:" + testenv.FreePort(r)
	data := write("data.json", marshal(purchaseData()))
	testenv.Run(r, func() *exec.Cmd {
		return exec.Command(opa, "run", "--server", "--addr", opaAddr, "--log-level", "error", "--skip-version-check", "--optimize-store-for-read-speed", "peers/purchase.rego", data)
	})
	testenv.Run(r, func() *exec.Cmd { return exec.Command(os.Args[0], "-empty", emptyAddr) })
	requests := each(order, func(i int) []byte { return marshal(claim(i)) })
	targets := []target{
		{serve("all"), requests},
		{"http://" + opaAddr + "/v1/data/purchase/allow", each(order, func(i int) []byte { return fmt.Appendf(nil, `{"input":%s}`, marshal(claimInput(i))) })},
		{"http://" + emptyAddr, requests},
		{serve("off"), requests},
	}
	r.agree(bodies, r.posting(targets[0]), r.posting(targets[1]))
	r.agree(bodies, r.posting(targets[3]), r.posting(targets[1]))
	r.posting(targets[2])(0)
	times := make([][]nanos, len(targets))
	for range 3 {
		for i, t := range targets {
			script := fmt.Sprintf("local bodies, made, at = {[[%s]]}, {}, 0\n", bytes.Join(t.bodies, []byte("]],[["))) + `
				init = function() for i, body in ipairs(bodies) do made[i] = wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body) end end
				request = function() at = at % #made + 1; return made[at] end`
			out, err := exec.Command("wrk", "-t1", "-c32", "-d3s", "-s", write("wrk.lua", []byte(script)), t.url).CombinedOutput()
			found := regexp.MustCompile(`Requests/sec:\s+(\S+)`).FindSubmatch(out)
			if err != nil || found == nil || strings.Contains(string(out), "Non-2xx") {
				r.Fatal("wrk: ", err, "\n", string(out))
			}
			rate := must(strconv.ParseFloat(string(found[1]), 64))
			times[i] = append(times[i], nanos(1e9/rate))
		}
	}
	throughput("checks over HTTP, against `opa run --server`", quantile(times[0], 0.5), quantile(times[1], 0.5), 3)
	throughput("… against an empty Go handler", quantile(times[0], 0.5), quantile(times[2], 0.5), 0.7)
	throughput("… the same with the decision log off", quantile(times[3], 0.5), quantile(times[2], 0.5), 0.7)
}

func (r *run) build(module, command string) string {
	program := filepath.Join(testenv.TempDir(r), filepath.Base(command))
	if out, err := exec.Command("go", "build", "-C", module, "-o", program, command).CombinedOutput(); err != nil {
		r.Fatal(err, "\n", string(out))
	}
	return program
}

func (r *run) posting(t target) decider {
	return func(at int) (permit bool) {
		testenv.Eventually(r, func() error {
			response, err := http.Post(t.url, "application/json", bytes.NewReader(t.bodies[at]))
			if err != nil {
				return err
			}
			defer response.Body.Close()
			answer, err := io.ReadAll(response.Body)
			permit = bytes.Contains(answer, []byte("true"))
			return err
		})
		return permit
	}
}

// consolePages has half of its instances end, since those are read from the store.
func consolePages(r *run) {
	const instances = 100_000
	s, _ := r.durable()
	w := r.worldWith(r.project(), s, assembly.Options{Options: engine.Options{Log: quiet}, Decisions: logged})
	w.fill(0, instances, awaitingApproval)
	w.fill(0, instances/2, completed)
	site := console.Beside(server.New(w.Assembly, server.Options{Log: quiet}))
	times := func(pages ...string) (slowest nanos) {
		for _, page := range pages {
			var rounds []nanos
			for range 5 {
				got := httptest.NewRecorder()
				rounds = append(rounds, timed(func() {
					site.ServeHTTP(got, httptest.NewRequestWithContext(ctx, http.MethodGet, "http://localhost/console"+page, nil))
				}))
				if got.Code != http.StatusOK {
					r.Fatal(page, " gives ", got.Code)
				}
			}
			slowest = max(slowest, quantile(rounds, 0.5))
		}
		return slowest
	}
	page := times("/", "/processes", "/instances", "/instances?show=running", "/instances?after=po-7", "/instances?id=po-7", "/instances?id=po-70000",
		"/playground", "/policies", "/decisions", "/transparency", "/history", "/services")
	row("the slowest console page with 100,000 instances", page.String(), "", "", "≤ 200 ms", page <= 200e6)
	search := times("/instances?search=nothing", "/instances?search=nothing&show=running", "/instances?process=other")
	row("… a search that finds none", search.String(), "", "", "≤ 1 s", search <= 1e9)
}

package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// A served is a running forecheck serve.
type served struct {
	url    string
	cmd    *exec.Cmd
	stderr bytes.Buffer // to be read once it has ended
}

// startServing returns once the process listens, on a free loopback port.
func startServing(ctx context.Context, dir string, args ...string) (*served, error) {
	s := &served{cmd: exec.CommandContext(ctx, "forecheck", append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)}
	s.cmd.Dir, s.cmd.Stderr = dir, &s.stderr
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "FORECHECK_") { // the developer's own store must stay out of reach
			s.cmd.Env = append(s.cmd.Env, variable)
		}
	}
	stdout, err := s.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := s.cmd.Start(); err != nil {
		return nil, err
	}
	address := regexp.MustCompile(`http://127\.0\.0\.1:\d+`)
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		s.url = address.FindString(lines.Text())
		if s.url != "" {
			return s, nil
		}
	}
	err = s.cmd.Wait()
	return nil, fmt.Errorf("serve ended before it listened: %w\n%s", err, &s.stderr)
}

// end returns how the process exited.
func (s *served) end(signal os.Signal) error {
	if err := s.cmd.Process.Signal(signal); err != nil {
		return err
	}
	return s.cmd.Wait()
}

var errNotOK = errors.New("the status is not 200")

func callServer(method, url, body string) (string, error) {
	request, err := http.NewRequestWithContext(context.Background(), method, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Close = true // a connection that is dialled and left unused delays a shutdown
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%w but %d: %s", errNotOK, response.StatusCode, answer)
	}
	return string(answer), err
}

var servedByScript sync.Map

// scriptServe is "serve DIR [flags]". It starts a server and sets $URL and $ADDR.
func scriptServe(ts *testscript.TestScript, _ bool, args []string) {
	s, err := startServing(context.Background(), ts.MkAbs("."), args...)
	ts.Check(err)
	ts.Defer(func() { _ = s.end(os.Kill) }) // it may have ended already
	servedByScript.Store(ts, s)
	ts.Setenv("URL", s.url)
	ts.Setenv("ADDR", strings.TrimPrefix(s.url, "http://"))
}

// scriptShutdown is "shutdown". It sends the server SIGTERM, expects exit status 0, and keeps its stderr.
func scriptShutdown(ts *testscript.TestScript, _ bool, _ []string) {
	stored, _ := servedByScript.LoadAndDelete(ts)
	s, ok := stored.(*served)
	if !ok {
		ts.Fatalf("nothing is being served")
	}
	err := s.end(syscall.SIGTERM)
	_, copyErr := s.stderr.WriteTo(ts.Stderr())
	ts.Check(errors.Join(err, copyErr))
}

// scriptHTTP is "[!] http METHOD PATH [FILE]". It expects a 200, or another status, and puts the answer in stdout.
func scriptHTTP(ts *testscript.TestScript, refused bool, args []string) {
	if len(args) < 2 || len(args) > 3 {
		ts.Fatalf("usage: http METHOD PATH [FILE]")
	}
	body := ""
	if len(args) == 3 {
		body = ts.ReadFile(args[2])
	}
	answer, err := callServer(args[0], ts.Getenv("URL")+args[1], body)
	if !refused {
		ts.Check(err)
	} else if !errors.Is(err, errNotOK) {
		ts.Fatalf("want a refusal, got %s, %v", answer, err)
	}
	_, err = io.WriteString(ts.Stdout(), answer)
	ts.Check(err)
}

// A purchaseRun is three writes, one of each kind, and how many of them were acknowledged.
type purchaseRun struct {
	id           string
	acknowledged int
}

func (r *purchaseRun) write(url string) error {
	for _, write := range [][3]string{
		{http.MethodPost, "/v1/events", `[{"id": "1", "type": "process.started", "instance": "ID", "process": "purchase"},
			{"id": "2", "type": "task.created", "instance": "ID", "task": "order", "task_id": "t"}]`},
		{http.MethodPut, "/v1/subjects/" + r.id, `{"roles": ["buyer"]}`},
		{http.MethodPost, "/v1/perform", `{"id": "1", "subject": {"type": "user", "id": "ID"}, "action": {"name": "claim"},
			"resource": {"type": "task", "id": "t", "properties": {"instance": "ID"}}}`},
	} {
		if _, err := callServer(write[0], url+write[1], strings.ReplaceAll(write[2], "ID", r.id)); err != nil {
			return err
		}
		r.acknowledged++
	}
	return nil
}

// stored returns how many of the writes the server has, and an error if it has a part of one.
func (r *purchaseRun) stored(url string) (int, error) {
	answer, err := callServer(http.MethodGet, url+"/v1/instances/"+r.id, "")
	if errors.Is(err, errNotOK) && strings.Contains(answer, "there is no instance") {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	var instance struct {
		Events int
		Tasks  []struct{ Owner string }
	}
	if err := json.Unmarshal([]byte(answer), &instance); err != nil {
		return 0, err
	}
	_, err = callServer(http.MethodGet, url+"/v1/subjects/"+r.id, "")
	switch {
	case instance.Events == 2 && errors.Is(err, errNotOK):
		return 1, nil
	case instance.Events == 2:
		return 2, err
	case instance.Events == 3 && instance.Tasks[0].Owner == r.id:
		return 3, err
	}
	return 0, fmt.Errorf("the instance is %s", answer)
}

// writeUntilEnded has several clients write, and sends the signal while they do.
func writeUntilEnded(t *testing.T, s *served, signal os.Signal, round int) (runs []*purchaseRun, exit error) {
	const clients = 8
	var all sync.WaitGroup
	var mu sync.Mutex
	var signalled atomic.Bool
	due := make(chan struct{})
	enough := sync.OnceFunc(func() { close(due) })
	for range clients {
		all.Go(func() {
			defer enough()
			for {
				mu.Lock()
				run := &purchaseRun{id: fmt.Sprintf("po-%d-%d", round, len(runs))}
				runs = append(runs, run)
				if len(runs) > 40+7*round {
					enough()
				}
				mu.Unlock()
				if err := run.write(s.url); err != nil {
					if errors.Is(err, errNotOK) || !signalled.Load() {
						t.Errorf("%s: %v", run.id, err)
					}
					return
				}
			}
		})
	}
	<-due
	signalled.Store(true)
	exit = s.end(signal)
	all.Wait()
	return runs, exit
}

func TestAcknowledgedWritesSurviveTheEndOfTheProcess(t *testing.T) {
	store := filepath.Join(t.TempDir(), "store.db")
	start := func() *served {
		s, err := startServing(t.Context(), "", "../../examples/purchasing", "--store", store)
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	var runs []*purchaseRun
	s := start()
	for round, signal := range []os.Signal{os.Kill, os.Kill, syscall.SIGTERM, os.Kill, os.Interrupt, os.Kill} {
		made, exit := writeUntilEnded(t, s, signal, round)
		if signal != os.Kill && (exit != nil || strings.Contains(s.stderr.String(), "level=ERROR")) {
			t.Errorf("after %s, the exit is %v with\n%s", signal, exit, &s.stderr)
		}
		s, runs = start(), append(runs, made...)
		for _, run := range made {
			stored, err := run.stored(s.url)
			if err != nil || stored < run.acknowledged || signal != os.Kill && stored != run.acknowledged {
				t.Errorf("after %s, %s has %d writes, and %d were acknowledged: %v", signal, run.id, stored, run.acknowledged, err)
			}
			if run.acknowledged < 3 { // as its client would
				*run = purchaseRun{id: run.id}
				if err := run.write(s.url); err != nil {
					t.Errorf("retrying %s: %v", run.id, err)
				}
			}
		}
	}
	for _, run := range runs {
		if stored, err := run.stored(s.url); err != nil || stored != 3 {
			t.Errorf("in the end, %s has %d writes: %v", run.id, stored, err)
		}
	}
	if err := s.end(syscall.SIGTERM); err != nil {
		t.Errorf("%v\n%s", err, &s.stderr)
	}
}

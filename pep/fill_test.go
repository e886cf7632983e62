package pep_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/project"
	"github.com/forecheck/forecheck/internal/testing/testenv"
	"github.com/forecheck/forecheck/workflow"
)

func TestLargeEntriesOverflowNoBufferOfRedis(t *testing.T) {
	const tasks = 500
	redis, dir := testenv.StartRedis(t), t.TempDir()
	s := newService(t, redis.URL, nil)
	testenv.Must(t, os.CopyFS(dir, os.DirFS("../examples/purchasing")))
	rule := "package policy\n\ndeny contains \"listed\" if input.subject.id == input.instance.variables.listed\n"
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "policies", "listed.rego"), []byte(rule), 0o600))
	p, problems := project.Load(dir)
	testenv.Must(t, problems.Err())
	testenv.Must(t, s.engine.Deploy(t.Context(), p))
	client := s.follower()

	events := []workflow.Event{{ID: "listed", Type: workflow.ProcessUpdated, Instance: "po-1", Variables: access.Properties{"listed": strings.Repeat("x", 120_000)}}}
	for i := range tasks {
		events = append(events, workflow.Event{ID: fmt.Sprint("task-", i), Type: workflow.TaskCreated, Instance: "po-1", Task: "approve", TaskID: strconv.Itoa(i)})
	}
	s.apply(events...)
	last := claim("eva", "po-1")
	last.Resource.ID = strconv.Itoa(tasks - 1)
	testenv.Eventually(t, func() error {
		expect(t, client, last, true)
		if stats := client.Stats(); stats.Memory == 0 {
			return fmt.Errorf("a large entry gives no hit: %+v", stats)
		}
		return nil
	})
	if late := s.follower().Stats(); late.Entries > 10 {
		t.Errorf("a new client starts with %d entries", late.Entries)
	}
	s.apply(workflow.Event{ID: "suspend", Type: workflow.ProcessSuspended, Instance: "po-1"})
	expect(t, client, last, false)
	if strings.Contains(redis.Output(), "output buffer limits") {
		t.Errorf("Redis has dropped a client:\n%s", redis.Output())
	}
}

func TestLosingTheFillsLosesNeitherRevocationsNorTheMemory(t *testing.T) {
	redis := testenv.StartRedis(t)
	s := newService(t, redis.URL, nil)
	client := s.follower()
	s.open("po-2")
	awaitEntries(t, client, definitionEntries+2*instanceEntries)
	// Two connections have two channels: the server's, and then that of the client's fills.
	var fills string
	for line := range strings.Lines(redis.Client.ClientList(t.Context()).Val()) {
		if strings.Contains(line, " sub=2 ") {
			fills = strings.TrimPrefix(strings.Fields(line)[0], "id=")
		}
	}
	redis.Until("CLIENT KILL ID "+fills, "1")

	s.apply(workflow.Event{ID: "end", Type: workflow.ProcessCancelled, Instance: "po-2"})
	if stats := client.Stats(); !stats.Caching || stats.Entries != definitionEntries+instanceEntries {
		t.Errorf("got %+v", stats)
	}
	s.open("po-3")
	awaitEntries(t, client, definitionEntries+2*instanceEntries)
}

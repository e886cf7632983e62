package main

import (
	"bufio"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestServeFollowsGoodEditsOnly(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("../../examples/purchasing")); err != nil {
		t.Fatal(err)
	}
	output, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer output.Close()
	cmd := exec.CommandContext(t.Context(), "forecheck", "serve", dir, "--listen", "127.0.0.1:0", "--store", filepath.Join(t.TempDir(), "store.db"))
	cmd.Env, cmd.Stdout, cmd.Stderr = []string{}, writer, writer
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the context has ended it
	_ = writer.Close()
	_ = output.SetReadDeadline(time.Now().Add(time.Minute)) // only so that a failure does not hang
	lines := bufio.NewScanner(output)
	await := func(pattern string) string {
		t.Helper()
		for wanted := regexp.MustCompile(pattern); lines.Scan(); t.Log(lines.Text()) {
			if found := wanted.FindString(lines.Text()); found != "" {
				return found
			}
		}
		t.Fatalf("serve never said %q: %v", pattern, lines.Err())
		return ""
	}
	url := await(`http://127\.0\.0\.1:\d+`)
	if _, err := callServer(http.MethodPost, url+"/v1/events?wait=true", `[{"id": "1", "type": "process.started", "instance": "i", "process": "purchase"},
		{"id": "2", "type": "task.created", "instance": "i", "task": "request", "task_id": "t"}]`); err != nil {
		t.Fatal(err)
	}
	for _, edit := range []struct {
		rule, logged, answer string
		ok, refused          int
	}{
		{"", "", `"decision":true.*"source":"cache"`, 1, 0},
		{`deny contains "on leave" if input.subject.id == "ann"`, "is in effect", `"decision":false.*on leave`, 1, 0},
		{`deny contains`, "old one keeps serving", `"decision":false.*on leave`, 0, 1},
		{`deny contains "on leave" if input.subject.id == "ben"`, "is in effect", `"decision":true`, 1, 1},
	} {
		if edit.rule != "" {
			path := filepath.Join(dir, "policies", "leave.rego")
			if err := os.WriteFile(path+"~", []byte("package policy\n"+edit.rule), 0o644); err != nil {
				t.Fatal(err)
			}
			if err := os.Rename(path+"~", path); err != nil {
				t.Fatal(err)
			}
			await(edit.logged)
		}
		answer, err := callServer(http.MethodPost, url+"/access/v1/evaluation?explain=true", `{"subject": {"type": "user", "id": "ann"},
			"action": {"name": "claim"}, "resource": {"type": "task", "id": "t", "properties": {"instance": "i"}}}`)
		if err != nil || !regexp.MustCompile(edit.answer).MatchString(answer) {
			t.Fatalf("with %q, got %s, %v", edit.rule, answer, err)
		}
		metrics, err := callServer(http.MethodGet, url+"/metrics", "")
		for _, want := range []string{fmt.Sprint("forecheck_project_reload_ok ", edit.ok), fmt.Sprint("forecheck_project_reloads_refused_total ", edit.refused)} {
			if !strings.Contains(metrics, want) {
				t.Errorf("with %q, the metrics lack %s: %v", edit.rule, want, err)
			}
		}
	}
}

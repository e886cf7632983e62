package main

import (
	"io/fs"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// A reader follows a page in a script. Each loopback address that the page names becomes one of the test's own.
type reader struct {
	t         testing.TB
	page      *page
	addresses map[string]string // by the port on the page
	servers   []*testenv.Process
}

var (
	placeholder = regexp.MustCompile(`(?m)^([ \t]*)<<(.+)>>$`)
	loopback    = regexp.MustCompile(`(localhost|127\.0\.0\.1)(:\d+)?`)
	urlHost     = regexp.MustCompile(`://(?:[^/\s]*@)?([^:/\s]*)`)

	// The examples get their default addresses as flags, so that those are replaced too.
	programs = strings.NewReplacer(
		"go run ./cmd/forecheck", "forecheck",
		"go run ./examples/orders/serve", "go build ./examples/orders/serve; exec ./serve -listen localhost:8485 -forecheck http://localhost:8484",
		"go run ./examples/trust/service", "go build ./examples/trust/service; exec ./service -listen localhost:8486 -report http://localhost:8484/v1/services/trust/changes",
	)
)

// begin puts the blocks into the script's files, and has the end of the test look for unused ones.
func (r *reader) begin(env *testscript.Env) {
	r.t = env.T().(testing.TB)
	r.t.Cleanup(func() {
		if len(r.page.unused) > 0 && !r.t.Failed() && !r.t.Skipped() {
			r.t.Errorf("the script does not use these blocks of %s:\n%s", r.page.path, strings.Join(r.page.unused, "\n"))
		}
	})
	if r.page.name == "guides/check-from-go" || r.page.name == "guides/add-a-tenant" { // the others run without Redis
		r.addresses["6379"] = testenv.StartRedis(r.t).Addr
	}
	addr := r.localize("localhost:8484")
	env.Vars = append(env.Vars, "FORECHECK_LISTEN="+addr, "FORECHECK_URL=http://"+addr, "URL=http://"+addr)
	testenv.Must(r.t, filepath.WalkDir(env.WorkDir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			writeText(r.t, path, r.localize(placeholder.ReplaceAllStringFunc(readText(r.t, path), func(line string) string {
				match := placeholder.FindStringSubmatch(line)
				return match[1] + strings.ReplaceAll(strings.TrimSpace(r.page.use(r.t, match[2])), "\n", "\n"+match[1])
			})))
		}
		return err
	}))
}

// localize replaces the loopback addresses, and ends the test at a URL of any other host.
func (r *reader) localize(text string) string {
	text = loopback.ReplaceAllStringFunc(text, func(address string) string {
		_, port, _ := strings.Cut(address, ":")
		if r.addresses[port] == "" {
			r.addresses[port] = "127.0.0.1:" + testenv.FreePort(r.t)
		}
		return r.addresses[port]
	})
	for _, match := range urlHost.FindAllStringSubmatch(text, -1) {
		if match[1] != "127.0.0.1" {
			r.t.Fatalf("the script must replace the host %q in\n%s", match[1], text)
		}
	}
	return text
}

// run is "run TEXT [OLD NEW]…". It gives a block to the shell, after those replacements.
func (r *reader) run(ts *testscript.TestScript, negated bool, args []string) {
	r.shell(ts, negated, []string{strings.NewReplacer(args[1:]...).Replace(r.page.use(r.t, args[0]))})
}

// shell is "shell LINES". They must all succeed. One that starts a server is waited for until that listens,
// and stdout has the output of those after it.
func (r *reader) shell(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 1 {
		ts.Fatalf("usage: shell LINES")
	}
	pending := ""
	for line := range strings.Lines(args[0]) {
		starts := strings.HasPrefix(line, "forecheck serve ") || strings.HasPrefix(line, "go run ./")
		line = r.localize(programs.Replace(line))
		if !starts {
			pending += line
			continue
		}
		if strings.HasPrefix(line, "go run") {
			ts.Fatalf("add this to programs, or it will use its default addresses: %s", line)
		}
		environment := runBash(ts, pending)
		server := testenv.Run(r.t, func() *exec.Cmd {
			cmd := exec.Command("bash", "-ec", strings.TrimRight(line, " &\n"))
			cmd.Dir, cmd.Env = ts.MkAbs("."), environment
			return cmd
		})
		server.AwaitOutput("http://127.0.0.1:")
		// The examples print their address before they listen.
		url := "http://" + loopback.FindString(server.Output())
		server.Await(func() error { return exec.Command("curl", "-s", "--noproxy", "*", url).Run() })
		r.servers, pending = append(r.servers, server), ""
	}
	runBash(ts, pending)
}

// runBash returns the environment that the lines leave. The script keeps Forecheck's variables, and the shell's
// functions, as a reader's terminal would.
func runBash(ts *testscript.TestScript, lines string) []string {
	const (
		restore = `touch "$WORK/.functions"; source "$WORK/.functions"`
		save    = `declare -f >"$WORK/.functions"; env >"$WORK/.env"`
	)
	ts.Check(ts.Exec("bash", "-euo", "pipefail", "-c", restore+"\n"+lines+"\n"+save))
	environment := strings.Split(strings.TrimSpace(ts.ReadFile(ts.Getenv("WORK")+"/.env")), "\n")
	for _, variable := range environment {
		if name, value, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "FORECHECK_") {
			ts.Setenv(name, value)
		}
	}
	return environment
}

// shutdown is "shutdown". It ends the servers.
func (r *reader) shutdown(*testscript.TestScript, bool, []string) {
	for _, server := range r.servers {
		server.End(syscall.SIGTERM)
	}
}

// shows is "shows TEXT [REGEXP]…". The last stdout must contain the block, but for the layout of JSON and for what
// the expressions match in both.
func (r *reader) shows(ts *testscript.TestScript, negated bool, args []string) {
	want, got := r.page.use(r.t, args[0]), ts.ReadFile("stdout")
	if value := jsontext.Value(want); value.Compact() == nil {
		want = string(value)
	}
	for _, varying := range args[1:] {
		expression := regexp.MustCompile(varying)
		want, got = expression.ReplaceAllString(want, "…"), expression.ReplaceAllString(got, "…")
	}
	if strings.Contains(got, want) == negated {
		ts.Fatalf("the page shows\n%s\nand the output is\n%s", want, got)
	}
}

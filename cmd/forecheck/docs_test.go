package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// unscripted has the blocks that no script uses, by their page and a text that only they have.
var unscripted = map[string][]string{
	"reference/server": {"user forecheck on"}, // read and run by pep's TestTheDocumentedACLLetsApplicationsReadAndNotWrite
	"guides/guard-a-site": {
		"auth_request", // read and run by internal/server's TestNginxGuardsAPage
		"middlewares:", // the tests have no Traefik, as the page says
	},
}

// Optimizing takes most of the time in which the scripts' programs are built.
const unoptimized = " '-gcflags=app/...=-N -l'"

// TestDocs runs testdata/docs/PAGE.txtar for each page that has fenced blocks, and fails if one is left unused.
// A script names a block by a text that only this block has. In its files, the line <<TEXT>> stands for the block,
// and a [reader] gives it commands. It starts in a module that requires Forecheck, which is in $ROOT, beside a copy
// of the examples.
func TestDocs(t *testing.T) {
	root, err := filepath.Abs("../..")
	testenv.Must(t, err)
	caches, err := exec.Command("go", "env", "GOCACHE", "GOMODCACHE", "GOFLAGS", "CGO_ENABLED").Output()
	testenv.Must(t, err)
	goEnv := strings.Split(string(caches), "\n")
	for _, p := range readPages(t) {
		if len(p.unused) == 0 {
			continue
		}
		r := &reader{page: p, addresses: map[string]string{}}
		testscript.Run(t, testscript.Params{
			Files: []string{"testdata/docs/" + p.name + ".txtar"}, RequireExplicitExec: true, RequireUniqueNames: true,
			Cmds: map[string]func(*testscript.TestScript, bool, []string){
				"run": r.run, "shell": r.shell, "shows": r.shows, "shutdown": r.shutdown, "http": scriptHTTP,
			},
			Setup: func(env *testscript.Env) error {
				env.Vars = append(env.Vars, "ROOT="+root, "GOPROXY=off",
					"GOCACHE="+goEnv[0], "GOMODCACHE="+goEnv[1], "GOFLAGS="+goEnv[2]+unoptimized, "CGO_ENABLED="+goEnv[3])
				r.begin(env)
				writeModule(r.t, root, env.WorkDir)
				return nil
			},
		})
	}
}

// writeModule makes dir an application's module, which needs nothing that is not in the module cache.
func writeModule(t testing.TB, root, dir string) {
	const module = "github.com/forecheck/forecheck"
	requirements := strings.Replace(readText(t, root+"/go.mod"), module, "app", 1)
	writeText(t, dir+"/go.mod", requirements+"\nrequire "+module+" v0.0.0\nreplace "+module+` => "`+root+"\"\n")
	writeText(t, dir+"/go.sum", readText(t, root+"/go.sum"))
	testenv.Must(t, os.CopyFS(dir+"/examples", os.DirFS(root+"/examples")))
	stores, err := filepath.Glob(dir + "/examples/*/.forecheck") // the developer's own
	testenv.Must(t, err)
	for _, store := range stores {
		testenv.Must(t, os.RemoveAll(store))
	}
}

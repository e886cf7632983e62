package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// The script has one more command: "keep NAME" puts the last output in a variable.
func TestTenantCommands(t *testing.T) {
	examples, err := filepath.Abs("../../examples")
	testenv.Must(t, err)
	testscript.Run(t, testscript.Params{
		Files: []string{"testdata/tenants.txtar"}, RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("EXAMPLES", examples)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"serve": scriptServe, "shutdown": scriptShutdown,
			"keep": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile("stdout")))
			},
		},
	})
}

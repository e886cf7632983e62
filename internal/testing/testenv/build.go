package testenv

import (
	"os/exec"
	"path/filepath"
	"strings"
)

// Build compiles a command of this module, given by its folder, and returns the program's path. It lasts until
// the end of [Main], in which the tests must run.
func Build(t T, folder string, flags ...string) string {
	t.Helper()
	shared.Lock()
	defer shared.Unlock()
	key := folder + " " + strings.Join(flags, " ")
	if shared.programs[key] == "" {
		program := filepath.Join(TempDir(lasting{t}), filepath.Base(folder))
		args := append(append([]string{"build", "-o", program}, flags...), "github.com/forecheck/forecheck/"+folder)
		if out, err := exec.Command("go", args...).CombinedOutput(); err != nil {
			t.Fatal("go build: ", err, "\n", string(out))
		}
		shared.programs[key] = program
	}
	return shared.programs[key]
}

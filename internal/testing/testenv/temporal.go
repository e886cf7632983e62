package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/gofrs/flock"
)

// Temporal is a running Temporal server.
type Temporal struct {
	*Process
	Addr, Namespace string
}

// Root returns the folder of this module.
func Root(t T) string {
	t.Helper()
	out, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/forecheck/forecheck").Output()
	Must(t, err)
	return strings.TrimSpace(string(out))
}

// StartTemporal starts the server in tools/temporal. The first time, it takes minutes to build, as bin/temporal.
func StartTemporal(t T) *Temporal {
	t.Helper()
	root := Root(t)
	program := filepath.Join(root, "bin", "temporal")
	Must(t, os.MkdirAll(filepath.Dir(program), 0o755))
	lock := flock.New(program + ".lock")
	Must(t, lock.Lock())
	build := exec.Command("go", "build", "-o", program, ".")
	build.Dir = filepath.Join(root, "tools", "temporal")
	out, err := build.CombinedOutput()
	Must(t, lock.Unlock())
	if err != nil {
		t.Fatal("building the Temporal server: ", err, "\n", string(out))
	}
	p := Run(t, func() *exec.Cmd { return exec.Command(program) })
	p.AwaitOutput("serving ")
	found := regexp.MustCompile(`serving (\S+) (\S+)`).FindStringSubmatch(p.Output())
	return &Temporal{p, found[1], found[2]}
}

// SharedTemporal returns a server that a package's tests share. They must run in [Main].
func SharedTemporal(t T) *Temporal {
	t.Helper()
	shared.Lock()
	defer shared.Unlock()
	if shared.temporal == nil {
		shared.temporal = StartTemporal(lasting{t})
	}
	return shared.temporal
}

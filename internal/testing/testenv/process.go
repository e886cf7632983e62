// Package testenv starts the real services that tests and benchmarks run against, each on a free loopback port.
package testenv

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"time"
)

// A T is a test, or whatever stands in for one.
type T interface {
	Helper()
	Cleanup(func())
	Fatal(args ...any)
	Skip(args ...any)
}

// Must ends the test on an error.
func Must(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits until try returns nil. Its long timeout measures nothing: it only ends a test that hangs.
func Eventually(t T, try func() error) {
	t.Helper()
	for deadline := time.Now().Add(90 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		err := try()
		if err == nil || time.Now().After(deadline) {
			Must(t, err)
			return
		}
	}
}

// FreePort returns a loopback port on which nothing listens. It lies below the range from which the system
// takes ports for connections, so it stays free while its service restarts.
func FreePort(t T) string {
	t.Helper()
	ports.Lock()
	defer ports.Unlock()
	for range portRange {
		ports.next = (ports.next + 1) % portRange
		port := strconv.Itoa(firstPort + ports.next)
		if listener, err := net.Listen("tcp", "127.0.0.1:"+port); err == nil {
			Must(t, listener.Close())
			return port
		}
	}
	t.Fatal("no port is free")
	return ""
}

const firstPort, portRange = 10_000, 20_000

// Test binaries that run side by side begin far apart.
var ports = struct {
	sync.Mutex
	next int
}{next: os.Getpid() * 7919 % portRange}

// Find returns the path of a program. Without it the test is skipped, unless it runs in CI.
func Find(t T, program, debianPackage string, places ...string) string {
	t.Helper()
	if path, err := exec.LookPath(program); err == nil {
		return path
	}
	for _, place := range places {
		if found, _ := filepath.Glob(filepath.Join(place, program)); len(found) > 0 {
			return found[len(found)-1]
		}
	}
	Missing(t, fmt.Sprintf("%s is not installed (Debian: apt-get install %s)", program, debianPackage))
	return ""
}

// Missing skips a test for lack of a service, or fails it in CI.
func Missing(t T, why string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(why)
	}
	t.Skip("skipped: " + why)
}

// TempDir returns a new folder that is removed at the end.
func TempDir(t T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "forecheck-test-")
	Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// A Process is a program that ends with its test.
type Process struct {
	t       T
	command func() *exec.Cmd
	cmd     *exec.Cmd
	ended   chan struct{}
	output  output
}

type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

// Run starts a program. Command is called again for each restart.
func Run(t T, command func() *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, command: command}
	p.Start()
	t.Cleanup(p.Kill)
	return p
}

// Start starts the program after it has ended.
func (p *Process) Start() {
	p.t.Helper()
	cmd, ended := p.command(), make(chan struct{})
	cmd.Stderr, cmd.WaitDelay = &p.output, time.Second
	if cmd.Stdout == nil {
		cmd.Stdout = &p.output
	}
	endWithParent(cmd)
	Must(p.t, cmd.Start())
	p.cmd, p.ended = cmd, ended
	go func() {
		_ = cmd.Wait() // Output says what went wrong
		close(ended)
	}()
}

// Output returns all that the program has written.
func (p *Process) Output() string {
	p.output.mu.Lock()
	defer p.output.mu.Unlock()
	return p.output.text.String()
}

// Ended reports whether the program has ended.
func (p *Process) Ended() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

// Await waits until the program is ready, and fails at once if it ends instead.
func (p *Process) Await(ready func() error) {
	p.t.Helper()
	Eventually(p.t, func() error {
		if p.Ended() {
			p.t.Fatal(p.cmd.Path, " ended:\n", p.Output())
		}
		return ready()
	})
}

// Pid returns the id of the program's process.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Signal sends a signal, unless the program has ended.
func (p *Process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// End sends a signal and waits for the end.
func (p *Process) End(signal syscall.Signal) {
	p.Signal(signal)
	<-p.ended
}

// Kill ends the program with no warning.
func (p *Process) Kill() { p.End(syscall.SIGKILL) }

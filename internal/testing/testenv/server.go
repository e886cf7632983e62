package testenv

import (
	"errors"
	"os/exec"
	"strings"
)

// A Server is a running forecheck serve. It keeps its address when it is started again.
type Server struct {
	*Process
	Addr, URL string
}

// StartServer runs a program from [Build] on a project folder, with more flags.
func StartServer(t T, program, dir string, flags ...string) *Server {
	t.Helper()
	addr := "127.0.0.1:" + FreePort(t)
	s := &Server{Addr: addr, URL: "http://" + addr, Process: Run(t, func() *exec.Cmd {
		cmd := exec.Command(program, append([]string{"serve", dir, "--listen", addr}, flags...)...)
		cmd.Env = []string{} // the developer's own store must stay out of reach
		return cmd
	})}
	s.AwaitOutput("Forecheck is serving")
	return s
}

// AwaitOutput waits until the program has written a text.
func (p *Process) AwaitOutput(text string) {
	p.t.Helper()
	p.Await(func() error {
		if !strings.Contains(p.Output(), text) {
			return errors.New("the output lacks " + text + ":\n" + p.Output())
		}
		return nil
	})
}

package testenv

import (
	"os/exec"
	"syscall"
)

// endWithParent keeps a test that panics or times out from leaving services behind.
func endWithParent(cmd *exec.Cmd) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
}

package proctest

import (
	"os/exec"
	"syscall"
)

// dieWithParent kills the process when a test times out, because no cleanup runs then.
func dieWithParent(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

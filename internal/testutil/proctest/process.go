package proctest

import (
	"bytes"
	"os"
	"os/exec"
	"regexp"
	"sync"
	"testing"
	"time"
)

// Timeout is the longest wait for anything. A longer wait counts as a hang.
const Timeout = 30 * time.Second

// A Process is a signpace command. It is killed when its test ends. If the test
// failed, the end of the process's log is shown.
type Process struct {
	t      testing.TB
	cmd    *exec.Cmd
	log    output
	exited chan struct{}
}

// Spawn starts signpace in dir. Its environment is env alone, so that none of
// the user's settings reach it.
func Spawn(t testing.TB, dir string, env []string, args ...string) *Process {
	t.Helper()
	p := &Process{t: t, cmd: exec.Command(Binary(t), args...), exited: make(chan struct{})}
	p.cmd.Dir = dir
	p.cmd.Env = append([]string{}, env...)
	p.cmd.Stdout = &p.log
	p.cmd.Stderr = &p.log
	dieWithParent(p.cmd)
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.cmd.Wait() // Wait reports the status
		close(p.exited)
	}()
	t.Cleanup(func() {
		running := p.cmd.Process.Kill() == nil
		<-p.exited
		log := p.Log()
		killedByTest := !running && !p.cmd.ProcessState.Exited()
		if t.Failed() && !killedByTest {
			t.Logf("the log of process %d ends:\n%s", p.PID(), log[max(len(log)-3000, 0):])
		}
	})
	return p
}

// PID is the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal sends a signal, and does not wait for its effect.
func (p *Process) Signal(sig os.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(sig); err != nil {
		p.t.Fatalf("send %v to process %d: %v", sig, p.PID(), err)
	}
}

// Wait returns the exit status, which is -1 if a signal ended the process.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Timeout):
		p.t.Fatalf("process %d has not exited after %s", p.PID(), Timeout)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Log returns all that the process has written to either stream.
func (p *Process) Log() string {
	log, _ := p.log.read()
	return log
}

// WaitForLog waits until the log matches a regular expression, and returns the
// match followed by its groups.
func (p *Process) WaitForLog(pattern string) []string {
	p.t.Helper()
	re := regexp.MustCompile(pattern)
	timeout := time.After(Timeout)
	for exited := false; ; {
		log, grown := p.log.read()
		if match := re.FindStringSubmatch(log); match != nil {
			return match
		}
		if exited {
			p.t.Fatalf("process %d ended (%v) without logging %q", p.PID(), p.cmd.ProcessState, pattern)
		}
		select {
		case <-grown:
		case <-p.exited:
			exited = true
		case <-timeout:
			p.t.Fatalf("process %d has not logged %q after %s", p.PID(), pattern, Timeout)
		}
	}
}

type output struct {
	mu    sync.Mutex // guards the fields below
	text  bytes.Buffer
	grown chan struct{} // closed at the next write
}

func (o *output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.grown != nil {
		close(o.grown)
		o.grown = nil
	}
	return o.text.Write(data)
}

func (o *output) read() (text string, grown <-chan struct{}) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.grown == nil {
		o.grown = make(chan struct{})
	}
	return o.text.String(), o.grown
}

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
)

// A process is a child that logs to a file, and does not outlive the benchmark.
type process struct {
	cmd     *exec.Cmd
	logPath string
	exited  chan struct{}
}

func startProcess(cmd *exec.Cmd, logPath string) (*process, error) {
	file, err := os.Create(logPath)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	cmd.Stderr = file
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{cmd: cmd, logPath: logPath, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // ProcessState keeps the result
		close(p.exited)
	}()
	return p, nil
}

// waitUntilReady polls ready until it succeeds, the process exits or a minute passes.
func (p *process) waitUntilReady(ctx context.Context, ready func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for {
		err := ready(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
		case <-ctx.Done():
		case <-time.After(2 * time.Millisecond):
			continue
		}
		return p.withLog(fmt.Errorf("%s did not become ready: %w", p.cmd.Path, err))
	}
}

// stop interrupts the process, and kills it if it has not exited after a minute.
func (p *process) stop() {
	_ = p.cmd.Process.Signal(os.Interrupt) // fails only if it has exited
	select {
	case <-p.exited:
	case <-time.After(time.Minute):
		_ = p.cmd.Process.Kill()
		<-p.exited
	}
}

// withLog adds the end of the log to err.
func (p *process) withLog(err error) error {
	if errors.Is(err, context.Canceled) {
		return err
	}
	logged, _ := os.ReadFile(p.logPath) // err matters more
	lines := strings.Split(strings.TrimSpace(string(logged)), "\n")
	return fmt.Errorf("%w; the log ends:\n%s", err, strings.Join(lines[max(0, len(lines)-5):], "\n"))
}

// cpuTime returns the user and system time that the process has used.
func (p *process) cpuTime() (time.Duration, error) {
	proc, err := procfs.NewProc(p.cmd.Process.Pid)
	if err != nil {
		return 0, p.withLog(err)
	}
	stat, err := proc.Stat()
	return time.Duration(stat.CPUTime() * float64(time.Second)), err
}

// cpuShare returns how much of one core the process uses during the next span.
func (p *process) cpuShare(ctx context.Context, span time.Duration) (float64, error) {
	began := time.Now()
	before, beforeErr := p.cpuTime()
	if err := sleep(ctx, span); err != nil {
		return 0, err
	}
	after, afterErr := p.cpuTime()
	return float64(after-before) / float64(time.Since(began)), errors.Join(beforeErr, afterErr)
}

// anonymousBytes is the resident memory without mapped files, such as the store.
func (p *process) anonymousBytes() (float64, error) {
	proc, err := procfs.NewProc(p.cmd.Process.Pid)
	if err != nil {
		return 0, p.withLog(err)
	}
	status, err := proc.NewStatus()
	return float64(status.RssAnon), err
}

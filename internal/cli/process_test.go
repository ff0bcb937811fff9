//go:build unix

package cli_test

import (
	"bufio"
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

// A workDir is where a test runs commands, isolated from the user's environment.
type workDir struct {
	*testing.T
	dir, tmp string
}

func newWorkDir(t *testing.T) workDir {
	t.Parallel()
	return workDir{t, t.TempDir(), t.TempDir()}
}

func (f workDir) command(name string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(f.Context(), 2*time.Minute)
	f.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir = f.dir
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "TMPDIR=" + f.tmp, noExitDelay}
	return cmd
}

func (f workDir) output(name string, args ...string) string {
	f.Helper()
	out, err := f.command(name, args...).CombinedOutput()
	if err != nil {
		f.Fatalf("%s %q: %v\n%s", name, args, err, out)
	}
	return string(out)
}

// A process is a signpace command that is still running.
type process struct {
	*testing.T
	cmd   *exec.Cmd
	lines *bufio.Scanner // of both its streams
}

func (f workDir) spawn(args ...string) process {
	f.Helper()
	cmd := f.command("signpace", args...)
	out, err := cmd.StdoutPipe()
	if err != nil {
		f.Fatal(err)
	}
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() { _ = cmd.Wait() }) // the test's end has killed it, if it still ran
	return process{f.T, cmd, bufio.NewScanner(out)}
}

// readUntil returns the output up to and including the line that holds want.
func (p process) readUntil(want string) string {
	p.Helper()
	var seen strings.Builder
	for p.lines.Scan() {
		seen.WriteString(p.lines.Text() + "\n")
		if strings.Contains(p.lines.Text(), want) {
			return seen.String()
		}
	}
	p.Fatalf("the output ended without %q:\n%s", want, &seen)
	return ""
}

func (p process) signal(sig syscall.Signal) {
	p.Helper()
	if err := p.cmd.Process.Signal(sig); err != nil {
		p.Fatal(err)
	}
}

func (p process) exits(status int) {
	p.Helper()
	for p.lines.Scan() {
		p.Log(p.lines.Text())
	}
	if err := p.cmd.Wait(); p.cmd.ProcessState.ExitCode() != status {
		p.Fatalf("got %v, want exit status %d", err, status)
	}
}

// stopMidCall runs a daemon and sends it SIGTERM while the platform delays the
// answer to a write. It returns the job's id and a function that releases the answer.
func stopMidCall(f workDir) (daemon process, listen, id string, answer func()) {
	platforms := sandbox.New()
	platforms.Seed()
	arrived := make(chan struct{}, 1)
	release := make(chan struct{})
	answer = sync.OnceFunc(func() { close(release) })
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		arrived <- struct{}{}
		<-release
		platforms.ServeHTTP(w, r)
	}))
	f.Cleanup(server.Close)
	f.Cleanup(answer)

	listen = unusedAddress(f.T)
	if _, err := writeConfig(f.dir, listen, server.URL); err != nil {
		f.Fatal(err)
	}
	daemon = f.spawn("run")
	daemon.readUntil(listen)
	id = strings.TrimSpace(f.output("signpace", "job", "add", "sms", "POST /openapi/sms/batchSend", "--body", "{}"))
	<-arrived
	daemon.signal(syscall.SIGTERM)
	daemon.readUntil("stopping")
	return daemon, listen, id, answer
}

func wantStateAfterRestart(f workDir, listen, id, state string) {
	f.Helper()
	f.spawn("run").readUntil(listen)
	if job := f.output("signpace", "job", "show", id, "--json"); !strings.Contains(job, `"state":"`+state+`"`) {
		f.Errorf("the job is not %s: %s", state, job)
	}
}

func TestSIGTERMLetsACallFinish(t *testing.T) {
	f := newWorkDir(t)
	daemon, listen, id, answer := stopMidCall(f)
	answer()
	daemon.exits(0)
	if out, _ := f.command("signpace", "status").CombinedOutput(); !strings.Contains(string(out), "start it with `signpace run`") {
		t.Errorf("with the daemon down, status said: %s", out)
	}
	wantStateAfterRestart(f, listen, id, "succeeded")
}

func TestSecondSignalExitsAtOnce(t *testing.T) {
	f := newWorkDir(t)
	daemon, listen, id, _ := stopMidCall(f)
	daemon.signal(syscall.SIGINT)
	daemon.exits(1)
	wantStateAfterRestart(f, listen, id, "uncertain")
}

func TestSandboxPrintsAConfigurationThatWorks(t *testing.T) {
	f := newWorkDir(t)
	platforms := f.spawn("sandbox", "--listen", "127.0.0.1:0")
	printed, _, _ := strings.Cut(platforms.readUntil("is listening"), "The sandbox is listening")
	if err := os.WriteFile(filepath.Join(f.dir, "signpace.toml"), []byte("listen = \"127.0.0.1:0\"\n"+printed), 0o600); err != nil {
		t.Fatal(err)
	}
	url := regexp.MustCompile(`127\.0\.0\.1:[1-9]\d*`).FindString(f.spawn("run").readUntil("127.0.0.1:"))
	script := "export SIGNPACE_URL=http://" + url + "\n" + regexp.MustCompile(`printf .*kuaimai/main`).FindString(printed)
	if out := f.output("sh", "-ec", script+"\nsignpace call kuaimai erp.shop.list.query"); !strings.Contains(out, `"total":5`) {
		t.Errorf("the call gave %s", out)
	}
	platforms.signal(syscall.SIGTERM)
	platforms.exits(0)
}

func TestDemoSucceedsAndItsCommandsWork(t *testing.T) {
	f := newWorkDir(t)
	demo := f.spawn("demo", "--for", "10m")
	if output := demo.readUntil("In another terminal"); !strings.Contains(output, "108 succeeded, 1 uncertain, 0 failed") ||
		!strings.Contains(output, "found SF1000000001 on it") ||
		!strings.Contains(output, "50 refused, 50 set, 0 set. The stock stands at 0.") ||
		!strings.Contains(output, "has all 450 orders") {
		t.Errorf("the demo printed:\n%s", output)
	}
	commands, _, _ := strings.Cut(demo.readUntil("curl"), "curl")
	if out := f.output("sh", "-ec", commands); !strings.Contains(out, "batchSend") {
		t.Errorf("%s gave:\n%s", commands, out)
	}
	demo.signal(syscall.SIGINT)
	demo.exits(0)
	wantNothingLeft(f)
}

func TestInterruptedDemoFailsAndCleansUp(t *testing.T) {
	f := newWorkDir(t)
	demo := f.spawn("demo")
	demo.readUntil("Queued")
	demo.signal(syscall.SIGINT)
	demo.exits(1)
	wantNothingLeft(f)
}

func wantNothingLeft(f workDir) {
	f.Helper()
	if left, err := os.ReadDir(f.tmp); err != nil || len(left) > 0 {
		f.Errorf("left in the temporary folder: %v, error %v", left, err)
	}
}

//go:build unix

package cli_test

import (
	"bufio"
	"context"
	"net"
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

// A folder is where a test runs commands, apart from the user's environment.
type folder struct {
	*testing.T
	dir, tmp string
}

func newFolder(t *testing.T) folder {
	t.Parallel()
	return folder{t, t.TempDir(), t.TempDir()}
}

func (f folder) command(name string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(f.Context(), 2*time.Minute)
	f.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir, cmd.Env = f.dir, []string{"PATH=" + os.Getenv("PATH"), "TMPDIR=" + f.tmp, noExitDelay}
	return cmd
}

func (f folder) output(name string, args ...string) string {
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

func (f folder) spawn(args ...string) process {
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

// until returns the output up to and including the line that holds want.
func (p process) until(want string) string {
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

// stopMidCall runs a daemon and sends it SIGTERM while the gateway holds back the
// answer to a write. It returns the job's id and a function that lets the answer go.
func stopMidCall(f folder) (daemon process, listen, id string, answer func()) {
	gateways := sandbox.New()
	gateways.Seed()
	arrived, release := make(chan struct{}, 1), make(chan struct{})
	answer = sync.OnceFunc(func() { close(release) })
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		arrived <- struct{}{}
		<-release
		gateways.ServeHTTP(w, r)
	}))
	f.Cleanup(server.Close)
	f.Cleanup(answer)

	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		f.Fatal(err)
	}
	listen = ln.Addr().String()
	ln.Close()
	if _, err := writeConfig(f.dir, listen, server.URL); err != nil {
		f.Fatal(err)
	}
	daemon = f.spawn("run")
	daemon.until(listen)
	id = strings.TrimSpace(f.output("signpace", "job", "add", "sms", "POST /openapi/sms/batchSend", "--body", "{}"))
	<-arrived
	daemon.signal(syscall.SIGTERM)
	daemon.until("stopping")
	return daemon, listen, id, answer
}

func wantStateAfterRestart(f folder, listen, id, state string) {
	f.Helper()
	f.spawn("run").until(listen)
	if job := f.output("signpace", "job", "show", id, "--json"); !strings.Contains(job, `"state":"`+state+`"`) {
		f.Errorf("the job is not %s: %s", state, job)
	}
}

func TestSIGTERMLetsACallFinish(t *testing.T) {
	f := newFolder(t)
	daemon, listen, id, answer := stopMidCall(f)
	answer()
	daemon.exits(0)
	if out, _ := f.command("signpace", "status").CombinedOutput(); !strings.Contains(string(out), "start it with `signpace run`") {
		t.Errorf("with the daemon down, status said: %s", out)
	}
	wantStateAfterRestart(f, listen, id, "succeeded")
}

func TestSecondSignalExitsAtOnce(t *testing.T) {
	f := newFolder(t)
	daemon, listen, id, _ := stopMidCall(f)
	daemon.signal(syscall.SIGINT)
	daemon.exits(1)
	wantStateAfterRestart(f, listen, id, "uncertain")
}

func TestSandboxPrintsAConfigurationThatWorks(t *testing.T) {
	f := newFolder(t)
	gateways := f.spawn("sandbox", "--listen", "127.0.0.1:0")
	printed, _, _ := strings.Cut(gateways.until("is listening"), "The sandbox is listening")
	if err := os.WriteFile(filepath.Join(f.dir, "signpace.toml"), []byte("listen = \"127.0.0.1:0\"\n"+printed), 0o600); err != nil {
		t.Fatal(err)
	}
	url := regexp.MustCompile(`127\.0\.0\.1:[1-9]\d*`).FindString(f.spawn("run").until("127.0.0.1:"))
	script := "export SIGNPACE_URL=http://" + url + "\n" + regexp.MustCompile(`printf .*kuaimai/main`).FindString(printed)
	if out := f.output("sh", "-ec", script+"\nsignpace call kuaimai erp.shop.list.query"); !strings.Contains(out, `"total":5`) {
		t.Errorf("the call gave %s", out)
	}
	gateways.signal(syscall.SIGTERM)
	gateways.exits(0)
}

func TestDemoPlaysOutAndItsCommandsWork(t *testing.T) {
	f := newFolder(t)
	demo := f.spawn("demo", "--for", "10m")
	if story := demo.until("In another terminal"); !strings.Contains(story, "105 succeeded, 1 uncertain, 0 failed") ||
		!strings.Contains(story, "has all 450 orders") {
		t.Errorf("the story was:\n%s", story)
	}
	commands, _, _ := strings.Cut(demo.until("curl"), "curl")
	if out := f.output("sh", "-ec", commands); !strings.Contains(out, "batchSend") {
		t.Errorf("%s gave:\n%s", commands, out)
	}
	demo.signal(syscall.SIGINT)
	demo.exits(0)
	wantNothingLeft(f)
}

func TestInterruptedDemoFailsAndCleansUp(t *testing.T) {
	f := newFolder(t)
	demo := f.spawn("demo")
	demo.until("Queued")
	demo.signal(syscall.SIGINT)
	demo.exits(1)
	wantNothingLeft(f)
}

func wantNothingLeft(f folder) {
	f.Helper()
	if left, err := os.ReadDir(f.tmp); err != nil || len(left) > 0 {
		f.Errorf("left in the temporary folder: %v, error %v", left, err)
	}
}

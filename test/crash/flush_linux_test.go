package crash_test

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/proctest"
)

// SIGKILL keeps the page cache, so only the system calls show what a power cut would lose.
func TestCommitIsFlushedBeforeItsEffect(t *testing.T) {
	f := newFixture(t, sandbox.App{}, "")
	trace := traceDaemon(t, f.dir, func(daemon *proctest.Daemon) {
		f.addSession(daemon, "traced-session")
		job := writeJob("traced-job", "")
		job.Session = "traced-session"
		check(t, f.submit(daemon, job))
		f.drain(daemon)
	})
	for name, c := range map[string]struct{ stored, sent string }{
		"a session and its acknowledgement": {"traced-session", `"HTTP/1.1 20.*traced-session`},
		"a job and its acknowledgement":     {"traced-job", `"HTTP/1.1 20.*traced-job`},
		"a job's claim and its call":        {"running", `"POST /` + platform + `.*traced-job`},
	} {
		// bbolt writes the pages of a commit, and then the header that points to them.
		const want = "pages flush header flush"
		if got := storeCallsBetween(t, trace, c.stored, regexp.MustCompile(c.sent)); !strings.HasPrefix(got, want) {
			t.Errorf("%s: the store did %q before the message was sent, want %q", name, got, want)
		}
	}
}

// traceDaemon runs a daemon under strace until use returns, and returns its writes and flushes.
func traceDaemon(t *testing.T, dir string, use func(*proctest.Daemon)) string {
	if out, err := exec.Command("strace", "-o", os.DevNull, "true").CombinedOutput(); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatalf("strace does not work: %v\n%s", err, out)
		}
		t.Skipf("this test needs the package strace, and permission to use ptrace: %v\n%s", err, out)
	}
	tracePath := filepath.Join(t.TempDir(), "trace")
	// -D makes the daemon our own child. The delay gives a message that does not wait
	// for the flush the time to overtake it.
	cmd := exec.Command("strace", "-D", "-f", "-y", "-s", "65536", "-o", tracePath,
		"-e", "trace=pwrite64,write,fsync,fdatasync", "-e", "inject=fsync,fdatasync:delay_enter=50000",
		proctest.Binary(t), "run")
	cmd.Dir = dir
	cmd.Env = []string{"SIGNPACE_TOKEN=" + proctest.Token}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	log, err := cmd.StderrPipe()
	check(t, err)
	check(t, cmd.Start())
	kill := func() { _ = cmd.Process.Kill() } // it fails if the daemon has exited
	defer kill()
	defer time.AfterFunc(proctest.Timeout, kill).Stop()

	api, err := apiclient.New(readURL(t, log), proctest.Token)
	check(t, err)
	defer api.Close()
	use(&proctest.Daemon{API: api})

	check(t, cmd.Process.Signal(syscall.SIGTERM))
	_, err = io.Copy(io.Discard, log) // strace shares the log, so the trace is complete at its end
	check(t, err)
	check(t, cmd.Wait())
	trace, err := os.ReadFile(tracePath)
	check(t, err)
	return string(trace)
}

func readURL(t *testing.T, log io.Reader) string {
	ready := regexp.MustCompile(`signpace is ready.* url=(\S+) `)
	for lines := bufio.NewScanner(log); lines.Scan(); {
		t.Log(lines.Text())
		if match := ready.FindStringSubmatch(lines.Text()); match != nil {
			return match[1]
		}
	}
	t.Fatal("the daemon did not become ready")
	return ""
}

// strace splits a call over two lines if another thread makes a call meanwhile.
var (
	storeWrite   = regexp.MustCompile(`^pwrite64\(\d+<.*/signpace\.db>, .*, (\d+)(\) += \d+| <unfinished \.\.\.>)$`)
	storeFlush   = regexp.MustCompile(`^f(data)?sync\(\d+<.*/signpace\.db>`)
	socketWrite  = regexp.MustCompile(`^write\(\d+<(socket|TCP)`)
	callSucceeds = regexp.MustCompile(`\) += 0\b`)
)

// storeCallsBetween lists what happened to the store from the first write that has the
// text stored until the first message that matches sent. A flush counts once it has returned.
func storeCallsBetween(t *testing.T, trace, stored string, sent *regexp.Regexp) string {
	var (
		calls    []string
		flushing = map[string]bool{} // by thread
	)
	add := func(call string) {
		if len(calls) > 0 && calls[len(calls)-1] != call {
			calls = append(calls, call)
		}
	}
	for line := range strings.Lines(trace) {
		thread, call, _ := strings.Cut(line, " ")
		call = strings.TrimSpace(call)
		write := storeWrite.FindStringSubmatch(call)
		switch {
		case socketWrite.MatchString(call) && sent.MatchString(call):
			return strings.Join(calls, " ")
		case storeFlush.MatchString(call) || flushing[thread]:
			flushing[thread] = strings.HasSuffix(call, "<unfinished ...>")
			if callSucceeds.MatchString(call) {
				add("flush")
			}
		case write == nil:
		case write[1] == "0" || write[1] == strconv.Itoa(os.Getpagesize()):
			add("header")
		case len(calls) == 0 && strings.Contains(call, stored):
			calls = []string{"pages"}
		default:
			add("pages")
		}
	}
	t.Fatalf("the trace has no message that matches %s", sent)
	return ""
}

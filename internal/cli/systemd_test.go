//go:build linux

package cli_test

import (
	"bufio"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

// A unit is `signpace run` with the test in the place of systemd.
type unit struct {
	process
	workDir workDir
	notices chan string   // what systemd is told
	config  string        // the file's first content
	arrived chan struct{} // receives each call that reaches the platform
	answer  func()        // releases the platform's answers
}

// startUnit returns once the daemon is ready. Its API token is a credential.
func startUnit(t *testing.T) *unit {
	f := newWorkDir(t)
	release := make(chan struct{})
	u := &unit{workDir: f, arrived: make(chan struct{}, 16), answer: sync.OnceFunc(func() { close(release) })}
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	platforms := sandbox.New()
	platforms.Seed()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		u.arrived <- struct{}{}
		<-release
		platforms.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	t.Cleanup(u.answer)

	path, err := writeConfig(f.dir, unusedAddress(t), server.URL)
	check(err)
	content, err := os.ReadFile(path)
	check(err)
	u.config = string(content)
	check(os.WriteFile(filepath.Join(f.tmp, "signpace_token"), []byte("a-token-from-systemd\n"), 0o400))

	socket := filepath.Join(f.tmp, "notify")
	u.notices = listenAsSystemd(t, socket)

	// The shell applies the unit's LimitCORE=0.
	cmd := f.command("sh", "-c", "ulimit -c 0 && exec signpace run")
	cmd.Env = append(cmd.Env, "NOTIFY_SOCKET="+socket, "WATCHDOG_USEC=400000", "CREDENTIALS_DIRECTORY="+f.tmp)
	shipped, err := os.ReadFile("../../systemd/signpace.service")
	check(err)
	for _, setting := range regexp.MustCompile(`(?m)^Environment=(.*)`).FindAllSubmatch(shipped, -1) {
		cmd.Env = append(cmd.Env, string(setting[1]))
	}
	log, err := cmd.StderrPipe()
	check(err)
	check(cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's end has killed it, if it still ran
	u.process = process{t, cmd, bufio.NewScanner(log)}
	u.notified("EXTEND_TIMEOUT_USEC=", "READY=1")

	// The original appears only now, so the daemon can only have read the copy.
	check(os.Mkdir(filepath.Join(f.dir, "credentials"), 0o700))
	check(os.WriteFile(filepath.Join(f.dir, "credentials", "token"), []byte("a-token-from-systemd\n"), 0o600))
	return u
}

// listenAsSystemd reads all the time, because the daemon blocks once ten messages wait in the socket.
func listenAsSystemd(t *testing.T, path string) chan string {
	socket, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	notices := make(chan string, 10_000)
	go func() {
		for buf := make([]byte, 4096); ; {
			size, _, err := socket.ReadFrom(buf)
			if err != nil {
				return
			}
			notices <- string(buf[:size])
		}
	}()
	return notices
}

// notified waits for messages that match the patterns, in that order.
func (u *unit) notified(patterns ...string) {
	u.Helper()
	timeout := time.After(time.Minute)
	for _, pattern := range patterns {
		want := regexp.MustCompile(pattern)
		for notice := ""; !want.MatchString(notice); {
			select {
			case notice = <-u.notices:
			case <-timeout:
				u.Fatalf("systemd was not told %q", pattern)
			}
		}
	}
}

// reload writes the configuration, and returns once the reload has begun.
func (u *unit) reload(config string) {
	u.Helper()
	if err := os.WriteFile(filepath.Join(u.workDir.dir, "signpace.toml"), []byte(config), 0o600); err != nil {
		u.Fatal(err)
	}
	u.signal(syscall.SIGHUP)
	u.notified(`RELOADING=1\nMONOTONIC_USEC=[1-9]\d*\n`)
}

func (u *unit) run(args ...string) string {
	u.Helper()
	return strings.TrimSpace(u.workDir.output("signpace", args...))
}

func (u *unit) addWrite() string {
	u.Helper()
	return u.run("job", "add", "sms", "POST /openapi/sms/batchSend", "--body", "{}")
}

func TestUnitReportsEachPhase(t *testing.T) {
	u := startUnit(t)
	u.notified("^WATCHDOG=1$", "STATUS=.* 0 jobs queued", "^WATCHDOG=1$")
	u.addWrite()
	<-u.arrived
	u.signal(syscall.SIGTERM)
	const moreTime = "WATCHDOG=1\nEXTEND_TIMEOUT_USEC="
	u.notified("STOPPING=1", moreTime, moreTime, moreTime)
	u.answer()
	u.exits(0)
}

func TestSIGHUPKeepsJobs(t *testing.T) {
	u := startUnit(t)
	inFlight := u.addWrite()
	<-u.arrived
	u.run("app", "pause", "sms")
	queued := u.addWrite()

	u.reload(u.config + "[apps.broken]\nplatform = 'nowhere'\n")
	u.notified("READY=1", "STATUS=.* 1 job queued")
	u.readUntil("nowhere")

	changed := strings.Replace(u.config, "[apps.sms]\n", "[apps.sms]\ntimeout = '45s'\n", 1)
	u.reload(changed + "[apps.added]\nplatform = 'opf'\nendpoint = 'http://127.0.0.1:1'\nkey = 7\nsecret = 'another-secret'\n")
	u.answer()
	u.notified("READY=1")
	if apps := u.run("app", "list"); !strings.Contains(apps, "added") || strings.Contains(apps, "broken") {
		t.Errorf("after both reloads the apps are:\n%s", apps)
	}
	u.run("app", "resume", "sms")
	<-u.arrived
	for _, id := range []string{inFlight, queued} {
		for job := ""; !strings.Contains(job, `"state":"succeeded"`); {
			u.notified("WATCHDOG=1")
			job = u.run("job", "show", id, "--json")
		}
	}
	if len(u.arrived) > 0 {
		t.Error("a write was sent twice")
	}
}

func TestReloadCommandPrintsTheResultAndIsAudited(t *testing.T) {
	u := startUnit(t)
	u.reload(u.config)
	u.readUntil("action=config.reload object=configuration result=ok signal=SIGHUP")
	u.notified("READY=1")

	if out := u.run("reload"); !strings.Contains(out, "signpace.toml: ") {
		t.Errorf("printed %q", out)
	}
	u.notified("RELOADING=1", "READY=1")
	u.readUntil("token=default action=config.reload object=configuration result=ok")

	u.workDir.write("signpace.toml", "retention = 'long'\n"+u.config)
	refused := u.workDir.spawn("reload")
	refused.readUntil("the old one stays")
	refused.exits(1)
	u.readUntil("action=config.reload object=configuration result=failed")
}

func TestSIGHUPAppliesTheLogLevelOfAGoodFileOnly(t *testing.T) {
	for name, test := range map[string]struct {
		lines  string
		logged bool
	}{
		"good": {"log_level = 'error'\n", false},
		"bad":  {"log_level = 'error'\nretention = 'long'\n", true},
	} {
		t.Run(name, func(t *testing.T) {
			u := startUnit(t)
			u.reload(test.lines + u.config)
			u.notified("READY=1")
			u.signal(syscall.SIGTERM)
			u.notified("STOPPING=1")
			logged := false
			for u.lines.Scan() {
				logged = logged || strings.Contains(u.lines.Text(), "stopping once")
			}
			if logged != test.logged {
				t.Errorf("the stop was logged: %t, want %t", logged, test.logged)
			}
			u.exits(0)
		})
	}
}

// The unit does not restart after status 2, which is also Go's own status for a crash.
func TestOnlyABadConfigurationExits2(t *testing.T) {
	u := startUnit(t)
	u.signal(syscall.SIGABRT)
	for u.lines.Scan() {
	}
	if err := u.cmd.Wait(); u.cmd.ProcessState.Exited() {
		t.Errorf("after the watchdog's signal: %v, want death by signal", err)
	}
	if err := os.WriteFile(filepath.Join(u.workDir.dir, "signpace.toml"), []byte("listen = 'nowhere'\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	u.workDir.spawn("run").exits(2)
}

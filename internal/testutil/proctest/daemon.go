package proctest

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apiclient"
)

// Token is the API token of every daemon that Start runs.
const Token = "proc-token-0123456789abcdef"

// A Daemon is a `signpace run` that has become ready.
type Daemon struct {
	*Process
	URL string
	API *apiclient.Client
}

// Configure returns a new folder with toml as its configuration, set to listen
// on a free loopback port.
func Configure(t testing.TB, toml string) (dir string) {
	t.Helper()
	dir = t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "signpace.toml"), []byte("listen = \"127.0.0.1:0\"\n"+toml), 0o600); err != nil {
		t.Fatal(err)
	}
	return dir
}

// Start runs a daemon in a folder that Configure made, and waits until it is
// ready. Each start has a port of its own. env holds NAME=value pairs.
func Start(t testing.TB, dir string, env ...string) *Daemon {
	t.Helper()
	d := &Daemon{Process: Spawn(t, dir, append([]string{"SIGNPACE_TOKEN=" + Token}, env...), "run")}
	d.URL = d.WaitForLog(`signpace is ready.* url=(\S+) `)[1]
	var err error
	d.API, err = apiclient.New(d.URL, Token)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.API.Close)
	return d
}

// Kill sends SIGKILL and waits for the daemon to exit.
func (d *Daemon) Kill() {
	d.t.Helper()
	d.Signal(syscall.SIGKILL)
	if status := d.Wait(); status != -1 {
		d.t.Fatalf("the daemon had exited by itself, with status %d", status)
	}
}

// Stop sends SIGTERM, and fails the test unless the daemon exits with status 0.
func (d *Daemon) Stop() {
	d.t.Helper()
	d.Signal(syscall.SIGTERM)
	if status := d.Wait(); status != 0 {
		d.t.Fatalf("the daemon stopped with status %d", status)
	}
}

// Eventually polls until check returns nil, and fails the test with the last error
// after Timeout. It polls because another process gives no signal to wait for.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Timeout)
	tick := time.Tick(20 * time.Millisecond)
	for err := check(); err != nil; err = check() {
		if now := <-tick; now.After(deadline) {
			t.Fatalf("after %s: %v", Timeout, err)
		}
	}
}

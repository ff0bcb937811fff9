// Package daemontest runs the real daemon against the sandbox for tests: real HTTP
// without sockets, and a real store. It is meant for a testing/synctest bubble,
// where fake time lets months pass quickly.
package daemontest

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/memnet"
	"github.com/signpace/signpace/storage"
)

// The credentials of every app that App describes.
const (
	Key    = "123456"
	Secret = "rig-secret-0123456789"
)

// App returns the configuration of an app, followed by settings.
func App(name, platform string, settings ...string) string {
	return strings.Join(append([]string{
		"[apps." + name + "]", `platform = "` + platform + `"`, `endpoint = "http://127.0.0.1:1/` + platform + `"`,
		"key = " + Key, `secret = "` + Secret + `"`,
	}, settings...), "\n") + "\n"
}

// An Env is a daemon and the sandbox that it calls.
type Env struct {
	Sandbox *sandbox.Sandbox
	Network *memnet.Listener // between the daemon and the sandbox
	Daemon  *daemon.Daemon   // nil while stopped
	Dir     string           // of the configuration
	Level   slog.LevelVar    // of the log

	t         testing.TB
	api       *http.Client
	transport *http.Transport
	log       lockedBuffer
	booted    time.Time
	boots     int
	outages   sync.Map     // the end of each platform's outage
	skew      atomic.Int64 // of the host's wall clock
}

// New starts a daemon with the given configuration. The sandbox knows its apps,
// and enforces their rates. When the test ends, the store is verified.
func New(t testing.TB, toml string) *Env {
	t.Helper()
	return NewWithProxy(t, toml, func(s *sandbox.Sandbox) http.Handler { return s })
}

// NewWithProxy is like New, but puts the test's handler between daemon and sandbox.
func NewWithProxy(t testing.TB, toml string, proxy func(*sandbox.Sandbox) http.Handler) *Env {
	t.Helper()
	r := &Env{t: t, Sandbox: sandbox.New(), Network: memnet.Listen(), Dir: t.TempDir(), booted: time.Now()}
	if _, isBenchmark := t.(*testing.B); !isBenchmark {
		r.Level.Set(slog.LevelDebug)
	}
	server := &http.Server{Handler: proxy(r.Sandbox)}
	go server.Serve(r.Network) //nolint:errcheck // it ends when closed
	t.Cleanup(func() {
		r.Stop()
		r.check(server.Close())
		r.check(storage.Verify(r.StorePath(), nil))
		if t.Failed() {
			log := r.Log()
			t.Log("the daemon's log ends:\n" + log[max(len(log)-6000, 0):])
		}
	})
	r.WriteConfig(toml)
	for _, app := range r.Config().Apps {
		r.Sandbox.AddApp(sandbox.App{
			Platform: string(app.Client.Platform),
			Key:      app.Client.Key,
			Secret:   app.Client.Secret,
			Rate:     app.Limits.Rate.Calls,
			Window:   app.Limits.Rate.Per,
		})
	}
	r.Start()
	return r
}

func (r *Env) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// WriteConfig replaces the configuration file.
func (r *Env) WriteConfig(toml string) {
	r.t.Helper()
	r.check(os.WriteFile(filepath.Join(r.Dir, "signpace.toml"), []byte(toml), 0o600))
}

// Config loads the configuration file, and connects every app to the sandbox.
func (r *Env) Config() *config.Config {
	r.t.Helper()
	cfg, err := r.load()
	r.check(err)
	return cfg
}

func (r *Env) load() (*config.Config, error) {
	cfg, err := daemon.LoadConfig(filepath.Join(r.Dir, "signpace.toml"))
	if err != nil {
		return nil, err
	}
	for name, app := range cfg.Apps {
		app.Client.Transport = r.transportTo(string(app.Client.Platform))
		cfg.Apps[name] = app
	}
	return cfg, nil
}

// Reload replaces the configuration, as an edit and SIGHUP do.
func (r *Env) Reload(toml string) error {
	r.WriteConfig(toml)
	return r.Daemon.Reload(context.Background(), r.load)
}

// StorePath is the daemon's bbolt file.
func (r *Env) StorePath() string { return filepath.Join(r.Dir, "data", "signpace.db") }

// Start starts the daemon.
func (r *Env) Start() {
	r.t.Helper()
	listener := memnet.Listen()
	r.transport = listener.Transport()
	r.api = &http.Client{Transport: r.transport}
	boot := strconv.Itoa(r.boots)
	booted := r.booted
	var err error
	r.Daemon, err = daemon.Start(context.Background(), r.Config(), daemon.Options{
		Log:      slog.New(slog.NewTextHandler(&r.log, &slog.HandlerOptions{Level: &r.Level})),
		Listener: listener,
		Now:      r.Now,
		Uptime:   func() (string, time.Duration) { return boot, time.Since(booted) },
	})
	r.check(err)
}

// Transport connects to the daemon for any address.
func (r *Env) Transport() *http.Transport { return r.transport }

// Stop stops the daemon as SIGTERM does, if it is running.
func (r *Env) Stop() {
	r.t.Helper()
	if d := r.Daemon; d != nil {
		r.Daemon = nil
		r.api.CloseIdleConnections()
		r.check(d.Stop())
	}
}

// Crash stops the daemon as SIGKILL does: its connections are closed, and the store
// keeps only what was on disk at that moment.
func (r *Env) Crash() {
	r.t.Helper()
	synctest.Wait()
	disk, err := os.ReadFile(r.StorePath())
	r.check(err)
	r.Network.SetDown(true)
	r.Stop()
	r.Network.SetDown(false)
	r.check(os.WriteFile(r.StorePath(), disk, 0o600))
}

// Reboot resets the host's uptime. The daemon must be stopped.
func (r *Env) Reboot() {
	r.boots = r.boots + 1
	r.booted = time.Now()
}

// Now is the host's wall clock, as the daemon sees it.
func (r *Env) Now() time.Time { return time.Now().Add(time.Duration(r.skew.Load())) }

// SetClock sets the host's wall clock to the true time plus skew.
func (r *Env) SetClock(skew time.Duration) { r.skew.Store(int64(skew)) }

// Advance moves fake time forward, and waits until the daemon is idle.
func (r *Env) Advance(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// Inject adds a fault to the sandbox.
func (r *Env) Inject(f sandbox.Fault) {
	r.t.Helper()
	r.check(r.Sandbox.Inject(f))
}

// Log returns all that the daemon has logged.
func (r *Env) Log() string {
	r.log.mu.Lock()
	defer r.log.mu.Unlock()
	return r.log.buf.String()
}

type lockedBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

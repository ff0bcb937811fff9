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
	"slices"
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

var sandboxPlatforms = []string{"bool", "kuaimai", "opf", "taobao", "yihuitong"}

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
	// Receiver is where the daemon posts every callback. A test that needs one serves it.
	Receiver *memnet.Listener
	Daemon   *daemon.Daemon // nil while stopped
	// IncidentPause is that of daemon.Options, from the next start on.
	IncidentPause time.Duration
	Dir           string        // of the configuration
	Level         slog.LevelVar // of the log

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
	env := &Env{t: t, Sandbox: sandbox.New(), Network: memnet.Listen(), Receiver: memnet.Listen(), Dir: t.TempDir(), booted: time.Now()}
	if _, isBenchmark := t.(*testing.B); !isBenchmark {
		env.Level.Set(slog.LevelDebug)
	}
	server := &http.Server{Handler: proxy(env.Sandbox)}
	go server.Serve(env.Network) //nolint:errcheck // it ends when closed
	t.Cleanup(func() {
		env.Stop()
		env.check(server.Close())
		env.check(storage.Verify(env.StorePath(), nil))
		if t.Failed() {
			log := env.Log()
			t.Log("the daemon's log ends:\n" + log[max(len(log)-6000, 0):])
		}
	})
	env.WriteConfig(toml)
	for _, app := range env.Config().Apps {
		if !slices.Contains(sandboxPlatforms, app.PlatformName) {
			continue // the test's proxy serves it
		}
		env.Sandbox.AddApp(sandbox.App{
			Platform: app.PlatformName,
			Key:      app.Engine.Key,
			Secret:   app.Engine.Secret,
			Rate:     app.Limits.Rate.Calls,
			Window:   app.Limits.Rate.Per,
		})
	}
	env.Start()
	return env
}

func (env *Env) check(err error) {
	env.t.Helper()
	if err != nil {
		env.t.Fatal(err)
	}
}

// WriteConfig replaces the configuration file.
func (env *Env) WriteConfig(toml string) {
	env.t.Helper()
	env.check(os.WriteFile(filepath.Join(env.Dir, "signpace.toml"), []byte(toml), 0o600))
}

// Config loads the configuration file, and connects every app to the sandbox.
func (env *Env) Config() *config.Config {
	env.t.Helper()
	cfg, err := env.load()
	env.check(err)
	return cfg
}

func (env *Env) load() (*config.Config, error) {
	cfg, err := daemon.LoadConfig(filepath.Join(env.Dir, "signpace.toml"))
	if err != nil {
		return nil, err
	}
	for name, app := range cfg.Apps {
		app.Connection.Transport = env.transportTo(app.PlatformName)
		cfg.Apps[name] = app
	}
	return cfg, nil
}

// Reload replaces the configuration, as an edit and SIGHUP do.
func (env *Env) Reload(toml string) error {
	env.WriteConfig(toml)
	_, err := env.reload(context.Background())
	return err
}

func (env *Env) reload(ctx context.Context) (*config.Config, error) {
	return env.Daemon.Reload(ctx, env.load)
}

// StorePath is the daemon's bbolt file.
func (env *Env) StorePath() string { return filepath.Join(env.Dir, "data", "signpace.db") }

// Start starts the daemon.
func (env *Env) Start() {
	env.t.Helper()
	listener := memnet.Listen()
	env.transport = listener.Transport()
	env.transport.IdleConnTimeout = 90 * time.Second // as in http.DefaultTransport
	env.api = &http.Client{
		Transport:     env.transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	var err error
	env.Daemon, err = daemon.Start(context.Background(), env.Config(), daemon.Options{
		Reloader:          env.reload,
		Log:               slog.New(slog.NewTextHandler(&env.log, &slog.HandlerOptions{Level: &env.Level})),
		Listener:          listener,
		CallbackTransport: env.Receiver.Transport(),
		IncidentPause:     env.IncidentPause,
		Now:               env.Now,
		Uptime:            env.Clocks().Uptime,
	})
	env.check(err)
}

// Clocks returns the simulated host's clocks, for a command that runs on it.
func (env *Env) Clocks() storage.Options {
	boot, booted := strconv.Itoa(env.boots), env.booted
	return storage.Options{Now: env.Now, Uptime: func() (string, time.Duration) { return boot, time.Since(booted) }}
}

// Transport connects to the daemon for any address.
func (env *Env) Transport() *http.Transport { return env.transport }

// Stop stops the daemon as SIGTERM does, if it is running.
func (env *Env) Stop() {
	env.t.Helper()
	if d := env.Daemon; d != nil {
		env.Daemon = nil
		env.api.CloseIdleConnections()
		env.check(d.Stop())
	}
}

// Crash stops the daemon as SIGKILL does: its connections are closed, and the store
// keeps only what was on disk at that moment.
func (env *Env) Crash() {
	env.t.Helper()
	synctest.Wait()
	disk, err := os.ReadFile(env.StorePath())
	env.check(err)
	mark := env.markPath()
	env.Network.SetDown(true)
	env.Stop()
	env.check(os.Rename(env.markPath(), mark))
	env.Network.SetDown(false)
	env.check(os.WriteFile(env.StorePath(), disk, 0o600))
}

// markPath returns the file whose name holds the number of the store's last commit.
func (env *Env) markPath() string {
	marks, err := filepath.Glob(env.StorePath() + ".mark-*")
	if err != nil || len(marks) != 1 {
		env.t.Fatalf("the store has the marks %v: %v", marks, err)
	}
	return marks[0]
}

// Reboot resets the host's uptime. The daemon must be stopped.
func (env *Env) Reboot() {
	env.boots++
	env.booted = time.Now()
}

// Now is the host's wall clock, as the daemon sees it.
func (env *Env) Now() time.Time { return time.Now().Add(time.Duration(env.skew.Load())) }

// SetClock sets the host's wall clock to the true time plus skew.
func (env *Env) SetClock(skew time.Duration) { env.skew.Store(int64(skew)) }

// Advance moves fake time forward, and waits until the daemon is idle.
func (env *Env) Advance(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// Inject adds a fault to the sandbox.
func (env *Env) Inject(f sandbox.Fault) {
	env.t.Helper()
	env.check(env.Sandbox.Inject(f))
}

// Log returns all that the daemon has logged.
func (env *Env) Log() string {
	env.log.mu.Lock()
	defer env.log.mu.Unlock()
	return env.log.buf.String()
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

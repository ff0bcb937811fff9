package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/client"
)

// settings are the ways in which a daemon differs from the default.
type settings struct {
	binary      string // "" is the one that is measured
	extra       string // keys above the first table
	platform    client.Platform
	endpoint    string
	rate        int // a second; 0 is unlimited
	concurrency int // 0 is the default
	fsyncDelay  time.Duration
}

func (s settings) toml() string {
	rate := "unlimited"
	concurrency := ""
	if s.rate > 0 {
		rate = fmt.Sprintf("%d/s", s.rate)
	}
	if s.concurrency > 0 {
		concurrency = fmt.Sprintf("concurrency = %d", s.concurrency)
	}
	// The scheduled refresh is months away, so that every call belongs to a job.
	return fmt.Sprintf(`listen = "127.0.0.1:0"
%s
[apps.%s]
platform = %q
endpoint = %q
key = %q
secret = %q
rate = %q
%s
refresh.schedule = "0 3 1 %d *"
`, s.extra, appName, s.platform, s.endpoint, appKey, appSecret, rate, concurrency, time.Now().AddDate(0, 6, 0).Month())
}

// A daemon is a `signpace run` process with one app.
type daemon struct {
	*process
	command    []string
	dir        string
	url, token string
	http       *http.Client
}

// startDaemon returns a daemon that has the sessions, and whose app is paused.
func (b *bench) startDaemon(ctx context.Context, s settings, sessions int) (*daemon, error) {
	dir, err := os.MkdirTemp(b.dir, "daemon")
	if err != nil {
		return nil, err
	}
	configPath := filepath.Join(dir, "signpace.toml")
	if err := os.WriteFile(configPath, []byte(s.toml()), 0o600); err != nil {
		return nil, err
	}
	httpClient := &http.Client{
		Transport: &http.Transport{MaxIdleConnsPerHost: inFlight, DisableCompression: true},
		Timeout:   2 * time.Minute,
	}
	command := []string{cmp.Or(s.binary, b.binary), "run", "--config", configPath}
	if s.fsyncDelay > 0 {
		command = withSlowFsync(s.fsyncDelay, command)
	}
	d := &daemon{command: command, dir: dir, token: rand.Text(), http: httpClient}
	if err := d.start(ctx); err != nil {
		return nil, err
	}
	if err := cmp.Or(d.pause(ctx), d.addSessions(ctx, sessions)); err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

var loggedURL = regexp.MustCompile(`signpace is ready.* url=(http://127\.0\.0\.1:\d+) `)

// start returns once /readyz answers 200.
func (d *daemon) start(ctx context.Context) error {
	cmd := exec.Command(d.command[0], d.command[1:]...)
	// Only Go's own settings are passed on, because the other candidates also run with them.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return !strings.HasPrefix(v, "GO") })
	cmd.Env = append(cmd.Env, "SIGNPACE_TOKEN="+d.token)
	p, err := startProcess(cmd, filepath.Join(d.dir, "log"))
	if err != nil {
		return err
	}
	d.process = p
	err = d.waitUntilReady(ctx, func(ctx context.Context) error {
		logged, err := os.ReadFile(d.logPath)
		found := loggedURL.FindSubmatch(logged)
		if found == nil {
			return cmp.Or(err, errors.New("it has logged no address"))
		}
		d.url = string(found[1])
		return d.get(ctx, "/readyz")
	})
	if err != nil {
		d.stop()
	}
	return err
}

// timeStart returns the time from exec to ready.
func (d *daemon) timeStart(ctx context.Context) (time.Duration, error) {
	return timed(func() error { return d.start(ctx) })()
}

// stopEvents are the ways in which a daemon ends.
var stopEvents = []struct {
	name string
	stop func(*daemon, context.Context) error
}{{"a stop", (*daemon).shutDown}, {"a kill", (*daemon).kill}}

func (d *daemon) shutDown(context.Context) error {
	d.http.CloseIdleConnections()
	d.stop()
	if state := d.cmd.ProcessState; !state.Success() {
		return d.withLog(fmt.Errorf("the daemon stopped with %s", state))
	}
	return nil
}

func (d *daemon) kill(ctx context.Context) error {
	// Write first, so that the store has changed since the last clean stop.
	if err := cmp.Or(d.pause(ctx), d.cmd.Process.Kill()); err != nil {
		return err
	}
	<-d.exited
	d.http.CloseIdleConnections()
	return nil
}

// restart stops the daemon cleanly, and returns the time from exec to ready.
func (d *daemon) restart(ctx context.Context) (time.Duration, error) {
	if err := d.shutDown(ctx); err != nil {
		return 0, err
	}
	return d.timeStart(ctx)
}

func (d *daemon) close() {
	d.http.CloseIdleConnections()
	d.stop()
	_ = os.RemoveAll(d.dir) // the end of the run removes it again
}

package demo

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/internal/sandbox"
)

// anyPort lets the system choose, so that the demo runs beside a real daemon.
const anyPort = "127.0.0.1:0"

// A scenario is the state that the steps share.
type scenario struct {
	out       io.Writer
	startedAt time.Time
	totals    Totals

	dir        string
	sandbox    *sandbox.Sandbox
	sandboxURL string
	daemon     *daemon.Daemon
	api        *apiclient.Client
	cleanup    []func() error // close calls these in reverse order
}

func (s *scenario) configPath() string { return filepath.Join(s.dir, "signpace.toml") }
func (s *scenario) logPath() string    { return filepath.Join(s.dir, "signpace.log") }

func (s *scenario) open(ctx context.Context) (err error) {
	s.dir, err = os.MkdirTemp("", "signpace-demo-")
	if err != nil {
		return err
	}
	s.cleanup = append(s.cleanup, func() error { return os.RemoveAll(s.dir) })
	if err := s.openSandbox(); err != nil {
		return err
	}
	return s.openDaemon(ctx)
}

func (s *scenario) openSandbox() error {
	ln, err := net.Listen("tcp", anyPort)
	if err != nil {
		return err
	}
	s.sandbox = sandbox.New()
	s.sandboxURL = "http://" + ln.Addr().String()
	for _, a := range allApps {
		s.sandbox.AddApp(sandbox.App{Platform: string(a.platform), Key: appKey, Secret: appSecret, Rate: rate})
	}
	server := &http.Server{Handler: s.sandbox, ReadHeaderTimeout: 10 * time.Second}
	s.cleanup = append(s.cleanup, server.Close)
	go server.Serve(ln) //nolint:errcheck // if the sandbox stops, the next step fails
	return nil
}

func (s *scenario) openDaemon(ctx context.Context) error {
	if err := os.WriteFile(s.configPath(), s.configuration(anyPort), 0o600); err != nil {
		return err
	}
	cfg, err := daemon.LoadConfig(s.configPath())
	if err != nil {
		return err
	}
	// Any token or key in the environment belongs to the user's real daemon.
	cfg.Token = ""
	cfg.MasterKey = ""
	log, err := os.Create(s.logPath())
	if err != nil {
		return err
	}
	s.cleanup = append(s.cleanup, log.Close)
	s.daemon, err = daemon.Start(ctx, cfg, daemon.Options{Log: slog.New(slog.NewTextHandler(log, nil))})
	if err != nil {
		return err
	}
	s.cleanup = append(s.cleanup, s.daemon.Stop)
	s.api, err = apiclient.New(s.daemon.URL(), s.daemon.Token())
	if err != nil {
		return err
	}
	s.cleanup = append(s.cleanup, func() error {
		s.api.Close()
		return nil
	})
	// With the real port in the file, other commands find this daemon through it.
	listen := strings.TrimPrefix(s.daemon.URL(), "http://")
	return os.WriteFile(s.configPath(), s.configuration(listen), 0o600)
}

func (s *scenario) close() error {
	var errs []error
	for _, cleanup := range slices.Backward(s.cleanup) {
		errs = append(errs, cleanup())
	}
	return errors.Join(errs...)
}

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

// A stage is everything that the scenes share.
type stage struct {
	out   io.Writer
	began time.Time
	tally Tally

	dir        string
	gateways   *sandbox.Sandbox
	gatewayURL string
	daemon     *daemon.Daemon
	api        *apiclient.Client
	undo       []func() error // what close must do, in the order it was set up
}

func (s *stage) configPath() string { return filepath.Join(s.dir, "signpace.toml") }
func (s *stage) logPath() string    { return filepath.Join(s.dir, "signpace.log") }

func (s *stage) open(ctx context.Context) (err error) {
	if s.dir, err = os.MkdirTemp("", "signpace-demo-"); err != nil {
		return err
	}
	s.undo = append(s.undo, func() error { return os.RemoveAll(s.dir) })
	if err := s.openGateways(); err != nil {
		return err
	}
	return s.openDaemon(ctx)
}

func (s *stage) openGateways() error {
	ln, err := net.Listen("tcp", anyPort)
	if err != nil {
		return err
	}
	s.gateways, s.gatewayURL = sandbox.New(), "http://"+ln.Addr().String()
	for _, a := range cast {
		s.gateways.AddApp(sandbox.App{Platform: string(a.platform), Key: appKey, Secret: appSecret, Rate: rate})
	}
	server := &http.Server{Handler: s.gateways, ReadHeaderTimeout: 10 * time.Second}
	s.undo = append(s.undo, server.Close)
	go server.Serve(ln) //nolint:errcheck // a gateway that stops fails the next scene
	return nil
}

func (s *stage) openDaemon(ctx context.Context) error {
	if err := os.WriteFile(s.configPath(), s.configuration(anyPort), 0o600); err != nil {
		return err
	}
	cfg, err := daemon.LoadConfig(s.configPath())
	if err != nil {
		return err
	}
	// Any token or key in the environment belongs to the user's real daemon.
	cfg.Token, cfg.MasterKey = "", ""
	log, err := os.Create(s.logPath())
	if err != nil {
		return err
	}
	s.undo = append(s.undo, log.Close)
	if s.daemon, err = daemon.Start(ctx, cfg, daemon.Options{Log: slog.New(slog.NewTextHandler(log, nil))}); err != nil {
		return err
	}
	s.undo = append(s.undo, s.daemon.Stop)
	if s.api, err = apiclient.New(s.daemon.URL(), s.daemon.Token()); err != nil {
		return err
	}
	s.undo = append(s.undo, func() error { s.api.Close(); return nil })
	// With the real port in the file, other commands find this daemon through it.
	listen := strings.TrimPrefix(s.daemon.URL(), "http://")
	return os.WriteFile(s.configPath(), s.configuration(listen), 0o600)
}

func (s *stage) close() error {
	var errs []error
	for _, undo := range slices.Backward(s.undo) {
		errs = append(errs, undo())
	}
	return errors.Join(errs...)
}

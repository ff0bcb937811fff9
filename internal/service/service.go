// Package service holds what can be asked of the daemon, in the terms of its
// API but apart from HTTP. An error that is the caller's is a *apitypes.Problem.
package service

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// A Store is the daemon's state.
type Store interface {
	scheduler.Store
	tokens.Store
	syncs.Store
	// Ping reports whether the store takes writes.
	Ping(ctx context.Context) error
}

// Options are the parts of the daemon that a Service draws on.
type Options struct {
	Store Store
	// Road returns the road of an app, or nil if it is not running here.
	Road func(app string) *upstream.Upstream
	// Runner likewise returns the runner of one of an app's syncs.
	Runner func(app, sync string) *syncs.Runner
	// Peers is nil when this daemon has the store to itself.
	Peers Peers
	// Disk describes the disk under the store, or returns nil.
	Disk func() *apitypes.Disk
	Now  func() time.Time
}

// A Service answers requests. It is safe for concurrent use.
type Service struct {
	store     Store
	road      func(app string) *upstream.Upstream
	runner    func(app, sync string) *syncs.Runner
	now       func() time.Time
	peers     Peers
	disk      func() *apitypes.Disk
	startedAt time.Time
	reloadErr atomic.Pointer[error]
	catalog   atomic.Pointer[catalog]
}

// A catalog is one configuration.
type catalog struct {
	*config.Config
	names []string // of the apps, sorted
	// rules are clients that send nothing; they say what a platform accepts.
	rules map[string]*client.Client
}

// New returns a service for the given configuration.
func New(cfg *config.Config, opts Options) (*Service, error) {
	s := &Service{store: opts.Store, road: opts.Road, runner: opts.Runner, peers: opts.Peers, disk: opts.Disk, now: opts.Now, startedAt: opts.Now()}
	return s, s.Configure(cfg)
}

// Configure replaces the configuration.
func (s *Service) Configure(cfg *config.Config) error {
	c := &catalog{Config: cfg, names: slices.Sorted(maps.Keys(cfg.Apps)), rules: map[string]*client.Client{}}
	for name, app := range cfg.Apps {
		var err error
		if c.rules[name], err = client.New(app.Client); err != nil {
			return err
		}
	}
	s.catalog.Store(c)
	return nil
}

// NoteReload records how the last reload went, for health to report.
func (s *Service) NoteReload(err error) { s.reloadErr.Store(&err) }

// noApp explains that name is not in the configuration.
func (c *catalog) noApp(name string) string {
	if len(c.names) == 0 {
		return "the configuration has no apps"
	}
	return "there is no app " + quote(name) + "; the configuration has " + strings.Join(c.names, ", ")
}

// app returns the configuration of an app that a path names.
func (s *Service) app(name string) (config.App, error) {
	c := s.catalog.Load()
	app, ok := c.Apps[name]
	if !ok {
		return app, Errorf(NotFound, "%s", c.noApp(name))
	}
	return app, nil
}

// runningApp returns an app's configuration and its road.
func (s *Service) runningApp(name string) (config.App, *upstream.Upstream, error) {
	app, err := s.app(name)
	if err != nil {
		return app, nil, err
	}
	r := s.road(name)
	if r == nil {
		return app, nil, Errorf(Unavailable, "app %s is not running at the moment; try again", name)
	}
	return app, r, nil
}

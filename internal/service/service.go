// Package service holds everything that can be asked of the daemon. It uses the
// types of the API, but knows nothing of HTTP. A refusal is an [*Error].
// The context of a request says who is asking; see package access.
package service

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/stock"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// A Store is the part of the daemon's state that the service reads and changes.
type Store interface {
	jobStore
	sessionStore
	checkpointStore
	// Ping reports whether the store accepts writes.
	Ping(ctx context.Context) error
}

// jobStore holds the jobs.
type jobStore interface {
	Enqueue(ctx context.Context, jobs []scheduler.Job) ([]scheduler.Receipt, error)
	Job(ctx context.Context, id scheduler.ID) (scheduler.Job, error)
	Jobs(ctx context.Context, filter scheduler.Filter) (scheduler.Page, error)
	Amend(ctx context.Context, id scheduler.ID, change func(*scheduler.Job) error) (scheduler.Job, error)
	scheduler.BatchAmender
	Await(id scheduler.ID) (woken <-chan struct{}, stop func())
	DeleteJob(ctx context.Context, id scheduler.ID) error
	// DismissEvents also reaches the events whose jobs have passed their retention.
	DismissEvents(ctx context.Context, filter scheduler.EventFilter) (int, error)
	CountJobs(ctx context.Context) (map[string]scheduler.JobCounts, error)
	ScheduleState(ctx context.Context, name string) (scheduler.ScheduleState, error)
	RecentFailures(ctx context.Context, app string, since time.Time, limit int) ([]scheduler.Job, error)
	EventJob(ctx context.Context, id uint64) (scheduler.Job, error)
	EventQueues(ctx context.Context) ([]scheduler.EventQueue, error)
}

// sessionStore is a part of tokens.Store.
type sessionStore interface {
	Session(ctx context.Context, app, name string) (tokens.Record, error)
	Sessions(ctx context.Context, app, after string, limit int) ([]tokens.Record, error)
	FirstSessions(ctx context.Context, app string, by tokens.Order, limit int) ([]tokens.Record, error)
	SessionByAlias(ctx context.Context, alias string) (string, error)
	RemoveSession(ctx context.Context, app, name string) error
	CountSessions(ctx context.Context, now time.Time) (map[string]tokens.SessionCounts, error)
}

// Options are the parts of the daemon that a Service uses.
type Options struct {
	Store       Store
	Maintenance Maintenance
	Log         *slog.Logger
	Keys        *tokens.Keyring
	// Upstream returns the upstream of an app, or nil if the app is not running here.
	Upstream func(app string) *upstream.Upstream
	// Runner returns the runner of a sync, or nil if the sync is not running here.
	Runner func(app, sync string) *syncs.Runner
	// Stock answers for the stock groups.
	Stock *stock.Groups
	// Reloader is nil if the daemon cannot reload.
	Reloader Reloader
	// Peers is nil outside a cluster.
	Peers Peers
	// Disk describes the disk that holds the store, or returns nil.
	Disk func() *apitypes.Disk
	// DamagedReplies lists some jobs whose stored reply is damaged.
	DamagedReplies func() []scheduler.ID
	Now            func() time.Time
	// Running is done once the daemon begins to stop.
	Running context.Context
}

// A Service answers requests. It is safe for concurrent use.
type Service struct {
	store          Store
	maintenance    Maintenance
	reloader       Reloader
	log            *slog.Logger
	links          *linkStore
	keys           *tokens.Keyring
	upstream       func(app string) *upstream.Upstream
	runner         func(app, sync string) *syncs.Runner
	stock          *stock.Groups
	now            func() time.Time
	peers          Peers
	name           string // in the cluster; "" outside one
	disk           func() *apitypes.Disk
	damagedReplies func() []scheduler.ID
	running        context.Context
	startedAt      time.Time
	jobReads       *semaphore.Weighted
	reloadErr      atomic.Pointer[error]
	alertErrs      atomic.Pointer[[]message.Message]
	config         atomic.Pointer[snapshot]
}

// A snapshot is one version of the configuration.
type snapshot struct {
	*config.Config
	appNames []string // sorted
}

// New returns a service for the given configuration.
func New(cfg *config.Config, opts Options) *Service {
	s := &Service{
		store:          opts.Store,
		maintenance:    opts.Maintenance,
		reloader:       opts.Reloader,
		log:            opts.Log,
		keys:           opts.Keys,
		links:          newLinkStore(opts.Store, opts.Now),
		upstream:       opts.Upstream,
		jobReads:       semaphore.NewWeighted(maxJobReads),
		runner:         opts.Runner,
		stock:          opts.Stock,
		peers:          opts.Peers,
		disk:           opts.Disk,
		damagedReplies: opts.DamagedReplies,
		now:            opts.Now,
		running:        opts.Running,
		startedAt:      opts.Now(),
	}
	if opts.Peers != nil {
		s.name = opts.Peers.Name()
	}
	s.Configure(cfg)
	return s
}

// Configure replaces the configuration.
func (s *Service) Configure(cfg *config.Config) {
	s.config.Store(&snapshot{Config: cfg, appNames: slices.Sorted(maps.Keys(cfg.Apps))})
}

// RecordReload records the result of the last reload, for health to report.
func (s *Service) RecordReload(err error) { s.reloadErr.Store(&err) }

// RecordAlertFailures records which alert targets keep failing, for health to report.
func (s *Service) RecordAlertFailures(failures []message.Message) { s.alertErrs.Store(&failures) }

// unknownApp explains that name is not in the configuration.
func (c *snapshot) unknownApp(name string) string {
	if len(c.appNames) == 0 {
		return "the configuration has no apps"
	}
	return "there is no app " + quote(name) + "; the configuration has " + strings.Join(c.appNames, ", ")
}

// app returns the configuration of an app.
func (s *Service) app(name string) (config.App, error) {
	cfg := s.config.Load()
	app, ok := cfg.Apps[name]
	if !ok {
		return app, Errorf(NotFound, "%s", cfg.unknownApp(name))
	}
	return app, nil
}

// runningApp returns the configuration and the upstream of an app that runs here.
func (s *Service) runningApp(name string) (config.App, *upstream.Upstream, error) {
	app, err := s.app(name)
	if err != nil {
		return app, nil, err
	}
	up := s.upstream(name)
	if up == nil {
		return app, nil, Errorf(Unavailable, "app %s is not running at the moment; try again", name)
	}
	return app, up, nil
}

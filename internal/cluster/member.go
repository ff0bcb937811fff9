// Package cluster divides the apps among the daemons that share a database. The
// database decides everything: a daemon owns an app only while it holds the app's lease.
package cluster

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/util/wait"
)

const (
	heartbeatInterval = time.Second
	// safetyMargin makes a lease expire in this daemon earlier than in the database.
	safetyMargin = 2 * time.Second
	// gracePeriod is how long a free lease is left to a preferred peer: a peer with
	// fewer apps, or the owner from before the database became unreachable.
	gracePeriod = 2 * time.Second
)

// AlertsLease is the lease of the one daemon that sends alerts. No app has its name.
const AlertsLease = ""

// Options configure a Member.
type Options struct {
	Store *postgres.Store
	Log   *slog.Logger
	// Apps names the apps of the configuration.
	Apps func() []string
	// Run runs an app, or sends the alerts, until ctx is done. The lease is
	// held until Run returns.
	Run func(ctx context.Context, name string, lease *Lease)
	// Check runs before each heartbeat. While it fails, no lease is renewed or acquired.
	Check func(ctx context.Context) error
	// Status returns the status that peers see for an app that this daemon owns.
	Status func(name string) []byte
}

// A Member is one daemon's membership in a cluster.
type Member struct {
	opts     Options
	statuses atomic.Pointer[map[string][]byte]
	ended    wait.Signal

	// Only Run's goroutine uses the fields below.
	held          map[string]*Lease
	freeSince     map[string]time.Time // of leases that nobody holds
	rebalancedAt  time.Time            // when an app was last released to a peer
	unreachableAt time.Time            // when the database last failed
}

// A Lease makes this daemon the owner of an app.
type Lease struct {
	expiresAt     atomic.Pointer[time.Time]
	renewalFailed atomic.Bool // the last renewal failed
	cancel        context.CancelFunc
	stopping      bool
	done          atomic.Bool
}

// Expired returns an error once a peer may have taken over. It uses the monotonic
// clock, so it is correct in a process that has just resumed after being stopped.
func (l *Lease) Expired() error {
	if time.Now().After(*l.expiresAt.Load()) {
		return postgres.ErrNotOwner
	}
	return nil
}

// Check returns an error when no call may start: the lease has expired, or the
// database is unreachable.
func (l *Lease) Check() error {
	if l.renewalFailed.Load() {
		return errors.New("the database is unreachable, so nothing is sent")
	}
	return l.Expired()
}

func (l *Lease) extendFrom(requestedAt time.Time) {
	l.expiresAt.Store(new(requestedAt.Add(postgres.LeaseTime - safetyMargin)))
	l.renewalFailed.Store(false)
}

// NewMember returns a member that holds nothing until it is run.
func NewMember(opts Options) *Member {
	m := &Member{
		opts:      opts,
		ended:     wait.NewSignal(),
		held:      map[string]*Lease{},
		freeSince: map[string]time.Time{},
	}
	m.statuses.Store(new(map[string][]byte))
	return m
}

// StatusOf returns the latest status that an app's owner reported, or nil.
func (m *Member) StatusOf(app string) []byte { return (*m.statuses.Load())[app] }

// Run acquires a fair share of the apps until ctx is done. It then releases each
// lease when that app has stopped. It calls joined after its first attempt to get leases.
func (m *Member) Run(ctx context.Context, joined func()) {
	joined = sync.OnceFunc(joined)
	defer joined()
	background := context.WithoutCancel(ctx)
	stopping := ctx.Done()
	for ctx.Err() == nil || len(m.held) > 0 {
		if err := m.updateLeases(ctx, background); err != nil {
			if time.Since(m.unreachableAt) > postgres.LeaseTime {
				m.opts.Log.Error("the database is unreachable or cannot be used; nothing is sent until it is back", "error", err)
			}
			m.unreachableAt = time.Now()
			for _, lease := range m.held {
				lease.renewalFailed.Store(true)
			}
		}
		joined()
		if ctx.Err() != nil && len(m.held) == 0 {
			break
		}
		select {
		case <-stopping:
			stopping = nil
		case <-m.ended:
		case <-m.opts.Store.LeasesChanged():
		case <-time.After(heartbeatInterval):
		}
	}
	if err := m.opts.Store.Leave(background); err != nil {
		m.opts.Log.Warn("cannot tell the other daemons that this daemon has stopped", "error", err)
	}
}

// updateLeases renews, releases and acquires leases. Once ctx is done, it stops every
// app. It uses background for the queries that must still run then.
func (m *Member) updateLeases(ctx, background context.Context) error {
	var wants []string
	if ctx.Err() == nil {
		wants = append(m.opts.Apps(), AlertsLease)
	}
	statuses := map[string][]byte{}
	var ended []string
	for name, lease := range m.held {
		if lease.done.Load() {
			delete(m.held, name)
			ended = append(ended, name)
			continue
		}
		if !slices.Contains(wants, name) {
			m.stopApp(name, "this daemon is stopping, or the app is no longer in its configuration")
		}
		statuses[name] = m.opts.Status(name)
	}

	// A daemon that is stopping starts nothing, and must release its leases.
	if err := m.opts.Check(ctx); err != nil && ctx.Err() == nil {
		return err
	}
	requestedAt := time.Now()
	leases, peers, err := m.opts.Store.Heartbeat(background, wants, statuses)
	for _, name := range ended {
		// Release after the heartbeat, so that peers already know if this daemon is stopping.
		err = errors.Join(err, m.opts.Store.ReleaseLease(background, name))
	}
	if err != nil {
		return err
	}

	owners := map[string]string{}
	reported := map[string][]byte{}
	for _, lease := range leases {
		owners[lease.Name] = lease.Owner
		reported[lease.Name] = lease.Status
	}
	m.statuses.Store(&reported)
	for name, lease := range m.held {
		if owners[name] == m.opts.Store.Name() {
			lease.extendFrom(requestedAt)
		} else {
			lease.extendFrom(time.Time{})
			m.stopApp(name, "another daemon has taken it over")
		}
	}
	return m.balance(ctx, wants, owners, peers)
}

func (m *Member) stopApp(name, reason string) {
	if lease := m.held[name]; !lease.stopping {
		lease.stopping = true
		lease.cancel()
		if name != AlertsLease {
			m.opts.Log.Info("releasing an app", "app", name, "because", reason)
		}
	}
}

func (m *Member) acquire(ctx context.Context, name string) (bool, error) {
	requestedAt := time.Now()
	if ok, err := m.opts.Store.Acquire(context.WithoutCancel(ctx), name); !ok {
		return false, err
	}
	if name != AlertsLease {
		m.opts.Log.Info("acquired an app", "app", name)
	}
	lease := new(Lease)
	lease.extendFrom(requestedAt)
	ctx, lease.cancel = context.WithCancel(ctx)
	m.held[name] = lease
	go func() {
		m.opts.Run(ctx, name, lease)
		lease.cancel()
		lease.done.Store(true)
		m.ended.Notify()
	}()
	return true, nil
}

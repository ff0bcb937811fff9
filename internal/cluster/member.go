// Package cluster divides the apps among the daemons that share a database. The
// database decides everything: a daemon works an app only while it holds its lease.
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
	beatEvery = time.Second
	// A lease counts as lost here this long before the database would say so.
	safety = 2 * time.Second
	// courtesy is how long a free lease is left to a daemon with a better claim:
	// one with less to do, or its owner before the database went away.
	courtesy = 2 * time.Second
)

// AlertsLease is the lease of the one daemon that sends alerts. No app has its name.
const AlertsLease = ""

// Options are what a Member works with.
type Options struct {
	Store *postgres.Store
	Log   *slog.Logger
	// Apps names the apps of the configuration.
	Apps func() []string
	// Run works an app, or sends the alerts, until ctx is done. The lease is
	// kept until it returns.
	Run func(ctx context.Context, name string, lease *Lease)
	// Status is what the other daemons are told of an app that this one works.
	Status func(name string) []byte
}

// A Member is one daemon's part in a cluster.
type Member struct {
	Options
	notes atomic.Pointer[map[string][]byte]
	ended wait.Signal

	// These belong to Run.
	held      map[string]*Lease
	freeSince map[string]time.Time // of leases that nobody holds
	shedAt    time.Time
	awayAt    time.Time // when the database last failed
}

// A Lease is the right to work an app.
type Lease struct {
	until   atomic.Pointer[time.Time]
	doubted atomic.Bool // the last renewal failed
	cancel  context.CancelFunc
	leaving bool
	done    atomic.Bool
}

// Expired returns an error once another daemon may have taken over. It goes by
// the monotonic clock, so it is right in a process that has just been thawed.
func (l *Lease) Expired() error {
	if time.Now().After(*l.until.Load()) {
		return postgres.ErrNotOwner
	}
	return nil
}

// Check returns an error when no call may start: the lease has lapsed, or the
// database is away.
func (l *Lease) Check() error {
	if l.doubted.Load() {
		return errors.New("the database is away, so nothing is sent")
	}
	return l.Expired()
}

func (l *Lease) renewed(askedAt time.Time) {
	l.until.Store(new(askedAt.Add(postgres.LeaseTime - safety)))
	l.doubted.Store(false)
}

// NewMember returns a member that holds nothing until it is run.
func NewMember(opts Options) *Member {
	m := &Member{Options: opts, ended: wait.NewSignal(), held: map[string]*Lease{}, freeSince: map[string]time.Time{}}
	m.notes.Store(new(map[string][]byte))
	return m
}

// StatusOf returns the latest note of the daemon that works an app, or nil.
func (m *Member) StatusOf(app string) []byte { return (*m.notes.Load())[app] }

// Run takes a fair share of the apps until ctx is done, then hands each over as
// its work ends. It calls joined after its first round.
func (m *Member) Run(ctx context.Context, joined func()) {
	joined = sync.OnceFunc(joined)
	defer joined()
	background, stopping := context.WithoutCancel(ctx), ctx.Done()
	for ctx.Err() == nil || len(m.held) > 0 {
		if err := m.round(ctx, background); err != nil {
			if time.Since(m.awayAt) > postgres.LeaseTime {
				m.Log.Error("the database is away; nothing is sent until it is back", "error", err)
			}
			m.awayAt = time.Now()
			for _, lease := range m.held {
				lease.doubted.Store(true)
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
		case <-m.Store.LeasesChanged():
		case <-time.After(beatEvery):
		}
	}
	if err := m.Store.Leave(background); err != nil {
		m.Log.Warn("the other daemons were not told of this stop", "error", err)
	}
}

// round renews, gives up and takes leases. ctx says whether to go on working.
func (m *Member) round(ctx, background context.Context) error {
	var wants []string
	if ctx.Err() == nil {
		wants = append(m.Apps(), AlertsLease)
	}
	notes := map[string][]byte{}
	var ended []string
	for name, lease := range m.held {
		if lease.done.Load() {
			delete(m.held, name)
			ended = append(ended, name)
			continue
		}
		if !slices.Contains(wants, name) {
			m.drop(name, "it is no longer wanted here")
		}
		notes[name] = m.Status(name)
	}

	askedAt := time.Now()
	leases, peers, err := m.Store.Heartbeat(background, wants, notes)
	for _, name := range ended {
		// After the beat, so that the others know by then if this daemon is leaving.
		err = errors.Join(err, m.Store.ReleaseLease(background, name))
	}
	if err != nil {
		return err
	}

	owners, heard := map[string]string{}, map[string][]byte{}
	for _, l := range leases {
		owners[l.Name], heard[l.Name] = l.Owner, l.Status
	}
	m.notes.Store(&heard)
	for name, lease := range m.held {
		if owners[name] == m.Store.Name() {
			lease.renewed(askedAt)
		} else {
			lease.renewed(time.Time{})
			m.drop(name, "another daemon has taken it over")
		}
	}
	return m.balance(ctx, wants, owners, peers)
}

func (m *Member) drop(name, why string) {
	if lease := m.held[name]; !lease.leaving {
		lease.leaving = true
		lease.cancel()
		if name != AlertsLease {
			m.Log.Info("giving up an app", "app", name, "because", why)
		}
	}
}

func (m *Member) take(ctx context.Context, name string) (bool, error) {
	askedAt := time.Now()
	if ok, err := m.Store.Acquire(context.WithoutCancel(ctx), name); !ok {
		return false, err
	}
	if name != AlertsLease {
		m.Log.Info("working an app", "app", name)
	}
	lease := new(Lease)
	lease.renewed(askedAt)
	ctx, lease.cancel = context.WithCancel(ctx)
	m.held[name] = lease
	go func() {
		m.Options.Run(ctx, name, lease)
		lease.cancel()
		lease.done.Store(true)
		m.ended.Notify()
	}()
	return true, nil
}

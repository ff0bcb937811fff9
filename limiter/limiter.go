// Package limiter says when a call may go. One Limiter guards one app: its
// rate, the rates of its methods, its concurrency, its daily quota, the bans
// that its gateway imposes, and whether it is paused. All of that survives a
// restart.
package limiter

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
)

// Limits bound the calls of an app or of one method.
type Limits struct {
	Rate        Rate
	Concurrency int // calls in flight; 0 is unlimited
}

// Config is what the operator allows an app.
type Config struct {
	Limits
	Methods    map[string]Limits // each within the app's limits
	DailyQuota int               // 0 is unlimited
	Reserve    int               // the part of DailyQuota kept for urgent calls

	// Now is the gateway's clock, which decides when the quota's day ends.
	// The default is time.Now.
	Now func() time.Time
	// Waited, if set, is told how long each admitted Wait took. It must be quick.
	Waited func(time.Duration)
}

// A Limiter admits one app's calls. It is safe for concurrent use.
type Limiter struct {
	name  string
	store Store
	eased wait.Signal

	// saving orders writes to the store, so that an older state never replaces
	// a newer one. It is taken before mu.
	saving sync.Mutex

	mu      sync.Mutex // guards everything below, and every Permit
	cfg     Config
	app     *lane
	methods map[string]*lane // the configured ones, and any that were refused
	quota   quota
	pause   *Pause
	ration  int       // unbound permits left to give, or Unrationed
	waiters []*waiter // urgent ones first, then in order of arrival
	timer   *time.Timer

	unsaved bool // the last write to the store failed
	resave  *time.Timer
	closed  bool
}

// Open returns the limiter of the named app, as the store last saw it.
func Open(ctx context.Context, store Store, name string, cfg Config) (*Limiter, error) {
	l := &Limiter{
		name: name, store: store, eased: wait.NewSignal(), ration: Unrationed,
		app: newLane(cfg.Limits, time.Now()), methods: map[string]*lane{},
	}
	l.Configure(cfg)
	saved, age, err := store.Limits(ctx, name)
	if err != nil {
		return nil, fmt.Errorf("read the limits of app %s: %w", name, err)
	}
	if saved == nil {
		// From now on the app has a past, which a restart must respect.
		if err := l.save(ctx); err != nil {
			return nil, errors.Join(err, l.Close(ctx))
		}
		return l, nil
	}
	if err := l.restore(saved, age); err != nil {
		return nil, fmt.Errorf("read the limits of app %s: %w", name, err)
	}
	return l, nil
}

// Configure applies new limits. Calls already made, bans and the day's count
// all carry over.
func (l *Limiter) Configure(cfg Config) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	l.cfg = cfg
	now := time.Now()
	l.app.configure(cfg.Limits, now)
	for name := range cfg.Methods {
		l.method(name, now)
	}
	for name, ln := range l.methods {
		ln.configure(cfg.Methods[name], now)
	}
	l.admit()
	l.eased.Notify()
}

// Eased receives when a method's hold may have ended before its time. It serves
// one receiver.
func (l *Limiter) Eased() <-chan struct{} { return l.eased }

func (l *Limiter) method(name string, now time.Time) *lane {
	ln := l.methods[name]
	if ln == nil {
		ln = newLane(l.cfg.Methods[name], now)
		l.methods[name] = ln
	}
	return ln
}

// A Pause stops all of an app's calls but the urgent ones.
type Pause struct {
	Reason  string `json:"reason,omitempty"`
	Blocked bool   `json:"blocked,omitempty"` // the platform caused it, not the operator
}

// SetPause pauses the app, or resumes it when p is nil. The change holds at
// once, even if it cannot be stored.
func (l *Limiter) SetPause(ctx context.Context, p *Pause) error {
	l.mu.Lock()
	l.pause = p
	l.admit()
	l.mu.Unlock()
	return l.save(ctx)
}

// Unrationed lifts a Ration.
const Unrationed = -1

// Ration lets only n more unbound permits go. That holds a queue back while its
// gateway is down, and leaves calls that someone is waiting for to find out for
// themselves. It does not outlast the process.
func (l *Limiter) Ration(n int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ration = n
	l.admit()
}

// Status is a limiter at one moment.
type Status struct {
	Configured  Rate
	Rate        Rate // lower than Configured when the gateway has refused that
	Recent      int  // calls in the last window of Rate
	InFlight    int
	DailyQuota  int
	QuotaUsed   int
	QuotaSpent  bool // no ordinary call may go until the day ends
	BannedUntil time.Time
	Pause       *Pause
}

// Status reports the app's limits and how much of them is in use.
func (l *Limiter) Status() Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	l.quota.advance(l.cfg.Now())
	s := Status{
		Configured: l.cfg.Rate,
		Rate:       l.app.rate(),
		Recent:     l.app.pace.recent(now),
		InFlight:   l.app.inFlight,
		DailyQuota: l.cfg.DailyQuota,
		QuotaUsed:  l.quota.used,
		QuotaSpent: l.quotaSpent(false),
		Pause:      l.pause,
	}
	if now.Before(l.app.banned) {
		s.BannedUntil = l.app.banned
	}
	return s
}

// Package limiter is a durable, adaptive rate limiter. One [Limiter] serves one
// app. It enforces the rates of the app and its methods, the concurrency, the daily
// quota, the platform's bans and the operator's pause. All of these survive a restart.
//
// This package belongs to the daemon. Its names may change in any release.
package limiter

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/wait"
)

// Limits restrict the calls of an app or of one method.
type Limits struct {
	Rate        Rate
	Concurrency int // calls in flight; 0 is unlimited
}

// Config holds the configured limits of an app.
type Config struct {
	Limits
	Methods    map[string]Limits // these apply in addition to the app's limits
	DailyQuota int               // 0 is unlimited
	Reserve    int               // the part of DailyQuota kept for urgent calls

	// Now is the platform's clock, which decides when the quota's day ends.
	// The default is time.Now.
	Now func() time.Time
	// Waited, if set, is called with the duration of each successful Wait. It must be quick.
	Waited func(time.Duration)
}

// A Limiter admits one app's calls. It is safe for concurrent use.
type Limiter struct {
	name   string
	store  Store
	lifted wait.Signal

	// saveMu orders writes to the store, so that an older state never replaces
	// a newer one. Lock it before mu.
	saveMu sync.Mutex

	mu             sync.Mutex // guards everything below, and every Permit
	cfg            Config
	app            *scopeLimiter
	methods        map[string]*scopeLimiter // the methods that are configured or were throttled
	sessions       map[string]*scopeLimiter // the sessions that were throttled
	quota          quota
	expectedUrgent int // calls in a day
	pause          *Pause
	waiters        []*waiter // by rank, then in order of arrival
	timer          *time.Timer

	grantedAt        [Lowest + 1]time.Time // the latest permit of each priority
	grantsSinceLow   int                   // the permits since the latest of priority Low
	backgroundBusyAt time.Time             // when a background call last waited for concurrency

	unsaved   bool // the last write to the store failed
	saveTimer *time.Timer
	closed    bool
}

// Open returns the limiter of the named app, with its stored state.
func Open(ctx context.Context, store Store, name string, cfg Config) (*Limiter, error) {
	l := &Limiter{
		name:     name,
		store:    store,
		lifted:   wait.NewSignal(),
		app:      newScopeLimiter(cfg.Limits, time.Now()),
		methods:  map[string]*scopeLimiter{},
		sessions: map[string]*scopeLimiter{},
	}
	l.Configure(cfg)
	saved, age, err := store.Limits(ctx, name)
	if err != nil {
		return nil, fmt.Errorf("read the limits of app %s: %w", name, err)
	}
	if saved == nil {
		// Store a first state, so that a restart knows that calls may have been made.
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
	for name, scope := range l.methods {
		scope.configure(cfg.Methods[name], now)
	}
	l.admit()
	l.lifted.Notify()
}

// Lifted returns a channel that receives when a method's delay may have ended early.
// The channel supports only one receiver.
func (l *Limiter) Lifted() <-chan struct{} { return l.lifted }

func (l *Limiter) method(name string, now time.Time) *scopeLimiter {
	scope := l.methods[name]
	if scope == nil {
		scope = newScopeLimiter(l.cfg.Methods[name], now)
		l.methods[name] = scope
	}
	return scope
}

func (l *Limiter) session(name string, now time.Time) *scopeLimiter {
	if l.sessions[name] == nil {
		l.sessions[name] = newScopeLimiter(Limits{}, now)
	}
	return l.sessions[name]
}

// A Pause stops all of an app's calls except the urgent ones.
type Pause struct {
	Reason  message.Stored `json:"reason,omitempty"`
	Blocked bool           `json:"blocked,omitempty"` // the platform caused it, not the operator
}

// SetPause pauses the app, or resumes it when p is nil. The change applies at
// once, even if it cannot be stored.
func (l *Limiter) SetPause(ctx context.Context, p *Pause) error {
	l.mu.Lock()
	l.pause = p
	l.admit()
	l.mu.Unlock()
	return l.save(ctx)
}

// LiftLimits ends the holds that the platform caused: the bans and the spent
// quotas of the app, its methods and its sessions. It returns the sessions
// that were held. The count against DailyQuota, learned rates and a pause all stay.
// The change applies at once, even if it cannot be stored.
func (l *Limiter) LiftLimits(ctx context.Context) (sessions []string, err error) {
	l.mu.Lock()
	now := time.Now()
	l.app.liftBan(now)
	for _, method := range l.methods {
		method.liftBan(now)
	}
	held := l.quota.sessions
	for name, session := range l.sessions {
		if now.Before(session.bannedUntil) {
			held = withNames(held, name)
		}
		session.liftBan(now)
	}
	sessions = slices.Sorted(maps.Keys(held))
	l.quota.lift()
	l.admit()
	l.lifted.Notify()
	l.mu.Unlock()
	return sessions, l.save(ctx)
}

// Status is a snapshot of a limiter.
type Status struct {
	Configured  Rate
	Rate        Rate // lower than Configured after the platform has throttled calls
	Recent      int  // calls in the last window of Rate
	InFlight    int
	DailyQuota  int
	QuotaUsed   int
	QuotaSpent  bool // calls that are not urgent must wait until the day ends
	BannedUntil time.Time
	Pause       *Pause
	// SpentMethods and SpentSessions have spent a quota of their own.
	SpentMethods, SpentSessions []string
	// ConcurrencyBound is set while Concurrency, not Rate, slows background calls down.
	ConcurrencyBound bool
}

// Status reports the app's limits and how much of them is in use.
func (l *Limiter) Status() Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	l.quota.advance(l.cfg.Now())
	status := Status{
		Configured: l.cfg.Rate,
		Rate:       l.app.rate(),
		Recent:     l.app.pacer.recent(now),
		InFlight:   l.app.inFlight,
		DailyQuota: l.cfg.DailyQuota,
		QuotaUsed:  l.quota.used,
		QuotaSpent: l.quotaSpent(Request{}),
		Pause:      l.pause,

		SpentMethods:     slices.Sorted(maps.Keys(l.quota.methods)),
		SpentSessions:    slices.Sorted(maps.Keys(l.quota.sessions)),
		ConcurrencyBound: l.isConcurrencyBound(now),
	}
	if now.Before(l.app.bannedUntil) {
		status.BannedUntil = l.app.bannedUntil
	}
	return status
}

package limiter

import (
	"context"
	"slices"
	"time"
)

// A Request describes a call that needs a permit. If Method and Session are empty,
// the permit is unbound. The caller can then choose its most urgent call after the
// wait, and name it with Permit.Bind.
type Request struct {
	Method  string
	Session string
	// Urgent calls go ahead of the others, may use the quota's reserve, and
	// are not stopped by a pause.
	Urgent bool
	// OutsideQuota calls go on after the platform has said that the quota of the app
	// or the method is spent.
	OutsideQuota bool
	Priority     Priority
}

type waiter struct {
	Request
	since    time.Time
	promoted bool // see promoteStarved
	deadline time.Time
	done     chan struct{} // closed once permit or hold is set
	permit   *Permit
	delay    *Delay
}

// Wait blocks until the call is allowed. Callers get permits by priority, and then in
// order of arrival.
// A caller whose method or session must wait does not block the others.
//
// If the call cannot be allowed before the deadline of ctx, Wait returns the
// blocking *Delay as its error, as soon as that is known.
func (l *Limiter) Wait(ctx context.Context, req Request) (*Permit, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	began := time.Now()
	req.Priority = min(max(req.Priority, 0), Lowest)
	w := &waiter{Request: req, since: began, done: make(chan struct{})}
	w.deadline, _ = ctx.Deadline()

	l.mu.Lock()
	l.insertWaiter(w)
	l.admit()
	l.mu.Unlock()

	select {
	case <-w.done:
	case <-ctx.Done():
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case w.permit != nil:
		if l.cfg.Waited != nil {
			l.cfg.Waited(time.Since(began))
		}
		return w.permit, nil
	case w.delay != nil:
		return nil, w.delay
	}
	l.waiters = slices.DeleteFunc(l.waiters, func(other *waiter) bool { return other == w })
	return nil, ctx.Err()
}

// Try returns an unbound permit if the app has room for a call now, or nil.
func (l *Limiter) Try() *Permit {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.waiters) > 0 {
		l.admit()
	}
	now := time.Now()
	if l.appDelay(Request{}, now) != nil {
		return nil
	}
	return l.grant(Request{}, now)
}

// Delay says why the call would have to wait now, or returns nil. A delay on the
// method or session takes precedence over a delay on the app.
func (l *Limiter) Delay(req Request) *Delay {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if delay := l.requestDelay(req, now); delay != nil {
		return delay
	}
	return l.appDelay(req, now)
}

// admit gives a permit to each waiter that is allowed, and a delay to each waiter that
// cannot meet its deadline. It sets the timer for the earliest end of the other holds.
func (l *Limiter) admit() {
	if len(l.waiters) == 0 {
		return
	}
	now := time.Now()
	l.promoteStarved(now)
	var next time.Time
	l.waiters = slices.DeleteFunc(l.waiters, func(w *waiter) bool {
		delay := l.appDelay(w.Request, now)
		if delay == nil && w.Priority > 0 && !w.promoted {
			delay = l.backgroundDelay()
		}
		if delay == nil {
			delay = l.requestDelay(w.Request, now)
		}
		switch {
		case delay == nil:
			w.permit = l.grant(w.Request, now)
		case !w.deadline.IsZero() && delay.exceeds(w.deadline):
			w.delay = delay
		default:
			if delay.Reason == Busy && w.Priority > 0 {
				l.backgroundBusyAt = now
			}
			endsSooner := next.IsZero() || delay.Until.Before(next)
			if !delay.Until.IsZero() && endsSooner {
				next = delay.Until
			}
			return false
		}
		close(w.done)
		return true
	})
	switch {
	case next.IsZero():
	case l.timer == nil:
		l.timer = time.AfterFunc(next.Sub(now), l.wake)
	default:
		l.timer.Reset(next.Sub(now))
	}
}

func (l *Limiter) wake() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.admit()
}

func (l *Limiter) appDelay(req Request, now time.Time) *Delay {
	if l.pause != nil && !req.Urgent {
		return &Delay{Reason: Paused}
	}
	left := l.quota.advance(l.cfg.Now())
	if l.quotaSpent(req) {
		return &Delay{Reason: Quota, Until: now.Add(left)}
	}
	return l.app.delay(App, now)
}

// ExpectUrgent says how many urgent calls a day may bring. A configured reserve
// grows to that number, but not beyond half of the quota.
func (l *Limiter) ExpectUrgent(calls int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if calls != l.expectedUrgent {
		l.expectedUrgent = calls
		l.admit()
		l.lifted.Notify()
	}
}

func (l *Limiter) reserve() int {
	if l.cfg.Reserve == 0 {
		return 0
	}
	return max(l.cfg.Reserve, min(l.expectedUrgent, l.cfg.DailyQuota/2))
}

func (l *Limiter) quotaSpent(req Request) bool {
	allowed := l.cfg.DailyQuota
	if !req.Urgent {
		allowed -= l.reserve()
	}
	if req.Priority == Lowest {
		allowed = (allowed + 1) / 2
	}
	refused := l.quota.spent && !req.OutsideQuota
	return refused || l.cfg.DailyQuota > 0 && l.quota.used >= allowed
}

// requestDelay returns the delay on the request's session or method, or nil.
func (l *Limiter) requestDelay(req Request, now time.Time) *Delay {
	if delay := l.ownQuotaDelay(req, now); delay != nil {
		return delay
	}
	if session := l.sessions[req.Session]; session != nil {
		if delay := session.delay(Session, now); delay != nil {
			return delay
		}
	}
	if method := l.methods[req.Method]; method != nil {
		return method.delay(Method, now)
	}
	return nil
}

// ownQuotaDelay returns the delay on a request whose session or method has spent its quota, or nil.
func (l *Limiter) ownQuotaDelay(req Request, now time.Time) *Delay {
	if l.quota.spentScope(req) == App {
		return nil
	}
	left := l.quota.advance(l.cfg.Now()) // a new day may lift it
	if scope := l.quota.spentScope(req); scope != App {
		return &Delay{Reason: Quota, Scope: scope, Until: now.Add(left)}
	}
	return nil
}

func (l *Limiter) grant(req Request, now time.Time) *Permit {
	l.grantedAt[req.Priority] = now
	l.grantsSinceLow++
	if req.Priority == Low {
		l.grantsSinceLow = 0
	}
	l.quota.take(l.cfg.Now())
	p := &Permit{limiter: l, resets: l.quota.resets}
	if req == (Request{}) {
		p.queuedAt = now
	}
	p.take(l.app, now)
	p.bind(req, now)
	return p
}

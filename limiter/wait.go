package limiter

import (
	"context"
	"slices"
	"time"
)

// A Request describes a call to be admitted. Method and Session may be left
// empty and given to Permit.Bind after the wait, by a caller that wants to
// choose its most pressing call at the last moment.
type Request struct {
	Method  string
	Session string
	// Urgent calls go ahead of the others, may use the quota's reserve, and
	// are not stopped by a pause.
	Urgent bool
}

type waiter struct {
	Request
	deadline time.Time
	done     chan struct{} // closed once permit or hold is set
	permit   *Permit
	hold     *Hold
}

// Wait blocks until the call may go. Callers are admitted in order of arrival,
// and one whose method or session must wait holds up no other.
//
// If ctx has a deadline that the call cannot meet, the error is the *Hold that
// stands in its way, and comes as soon as that is known.
func (l *Limiter) Wait(ctx context.Context, req Request) (*Permit, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	w := &waiter{Request: req, done: make(chan struct{})}
	w.deadline, _ = ctx.Deadline()
	began := time.Now()

	l.mu.Lock()
	at := len(l.waiters)
	for req.Urgent && at > 0 && !l.waiters[at-1].Urgent {
		at--
	}
	l.waiters = slices.Insert(l.waiters, at, w)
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
	case w.hold != nil:
		return nil, w.hold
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
	if l.appHold(Request{}, now) != nil {
		return nil
	}
	return l.grant(Request{}, now)
}

// Hold says what would keep the call waiting now, or returns nil. A method's or
// session's hold is given before the app's.
func (l *Limiter) Hold(req Request) *Hold {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	if h := l.ownHold(req, now); h != nil {
		return h
	}
	return l.appHold(req, now)
}

// admit answers every waiter that can be answered, and sets the timer for the
// first moment at which another might be.
func (l *Limiter) admit() {
	if len(l.waiters) == 0 {
		return
	}
	now := time.Now()
	var next time.Time
	l.waiters = slices.DeleteFunc(l.waiters, func(w *waiter) bool {
		h := l.appHold(w.Request, now)
		if h == nil {
			h = l.ownHold(w.Request, now)
		}
		switch {
		case h == nil:
			w.permit = l.grant(w.Request, now)
		case !w.deadline.IsZero() && h.outlasts(w.deadline):
			w.hold = h
		default:
			if !h.Until.IsZero() && (next.IsZero() || h.Until.Before(next)) {
				next = h.Until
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

func (l *Limiter) appHold(req Request, now time.Time) *Hold {
	if l.pause != nil && !req.Urgent {
		return &Hold{Reason: Paused}
	}
	if left := l.quota.advance(l.cfg.Now()); l.quotaSpent(req.Urgent) {
		return &Hold{Reason: Quota, Until: now.Add(left)}
	}
	h := l.app.hold(App, now)
	if h == nil && l.ration == 0 && req == (Request{}) {
		return &Hold{Reason: Rationed}
	}
	return h
}

func (l *Limiter) quotaSpent(urgent bool) bool {
	allowed := l.cfg.DailyQuota
	if !urgent {
		allowed -= l.cfg.Reserve
	}
	return l.quota.spent || l.cfg.DailyQuota > 0 && l.quota.used >= allowed
}

// ownHold is the hold on the request's session or method.
func (l *Limiter) ownHold(req Request, now time.Time) *Hold {
	if l.quota.sessions[req.Session] {
		if left := l.quota.advance(l.cfg.Now()); l.quota.sessions[req.Session] {
			return &Hold{Reason: Quota, Scope: Session, Until: now.Add(left)}
		}
	}
	if ln := l.methods[req.Method]; ln != nil {
		return ln.hold(Method, now)
	}
	return nil
}

func (l *Limiter) grant(req Request, now time.Time) *Permit {
	if l.ration > 0 && req == (Request{}) {
		l.ration--
	}
	l.app.take(now)
	l.quota.take(l.quota.advance(l.cfg.Now()))
	p := &Permit{l: l, day: l.quota.day}
	p.bind(req, now)
	return p
}

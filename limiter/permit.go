package limiter

import (
	"context"
	"time"
)

// A Permit allows one call. Call Confirm just before sending, and Sent when the
// request is written. End the permit with exactly one of Done, Throttled,
// QuotaSpent, Undelivered and Cancel.
type Permit struct {
	limiter *Limiter
	req     Request
	method  *scopeLimiter // nil when the method has no limits of its own
	session *scopeLimiter // likewise
	resets  int           // of the quota, when the call was counted

	queuedAt  time.Time // when the permit was given, if it was unbound
	notBefore time.Time // when the window has room for the call
	sentAt    time.Time
}

// Bind assigns a method and a session to an unbound permit. If that method or
// session must wait, Bind returns the reason and the permit stays unbound.
func (p *Permit) Bind(method, session string) *Delay {
	p.limiter.mu.Lock()
	defer p.limiter.mu.Unlock()
	now := time.Now()
	req := Request{Method: method, Session: session, Urgent: p.req.Urgent}
	if delay := p.limiter.requestDelay(req, now); delay != nil {
		return delay
	}
	p.bind(req, now)
	return nil
}

func (p *Permit) bind(req Request, now time.Time) {
	p.req = req
	p.method = p.limiter.methods[req.Method]
	p.session = p.limiter.sessions[req.Session]
	for scope := range p.ownScopes {
		p.take(scope, now)
	}
}

// ownScopes yields the limits of the permit's method and session, if they have any.
func (p *Permit) ownScopes(yield func(*scopeLimiter) bool) {
	for _, scope := range [...]*scopeLimiter{p.method, p.session} {
		if scope != nil && !yield(scope) {
			return
		}
	}
}

// take counts the permit against the limits of a scope.
func (p *Permit) take(scope *scopeLimiter, now time.Time) {
	scope.inFlight++
	if room := scope.pacer.take(now); room.After(p.notBefore) {
		p.notBefore = room
	}
}

// Confirm waits briefly if the permit was given early, and stores the call if it must
// still count after a crash. It then checks that no ban or pause has begun since the
// permit was given. After an error, the call must not be sent. The error is a *Delay or
// comes from the store.
func (p *Permit) Confirm(ctx context.Context) error {
	p.waitForWindow()
	if err := p.limiter.saveIf(ctx, p.needsSave); err != nil {
		return err
	}
	l := p.limiter
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	method, session := l.methods[p.req.Method], l.sessions[p.req.Session]
	switch {
	case l.pause != nil && !p.req.Urgent:
		return &Delay{Reason: Paused}
	case now.Before(l.app.bannedUntil):
		return &Delay{Reason: Ban, Until: l.app.bannedUntil}
	case method != nil && now.Before(method.bannedUntil):
		return &Delay{Reason: Ban, Scope: Method, Until: method.bannedUntil}
	case session != nil && now.Before(session.bannedUntil):
		return &Delay{Reason: Ban, Scope: Session, Until: session.bannedUntil}
	case l.quota.spent && !p.req.OutsideQuota:
		return &Delay{Reason: Quota, Until: now.Add(l.quota.advance(l.cfg.Now()))}
	}
	if delay := l.ownQuotaDelay(p.req, now); delay != nil {
		return delay
	}
	return nil
}

// needsSave reports whether a restart would fail to count this call.
func (p *Permit) needsSave() bool {
	l := p.limiter
	quotaUnsaved := l.cfg.DailyQuota > 0 && (l.quota.used > l.quota.stored || l.quota.late > 0)
	isSlow := l.app.pacer.interval() > restartWait
	for scope := range p.ownScopes {
		isSlow = isSlow || scope.pacer.interval() > restartWait
	}
	return quotaUnsaved || isSlow
}

// Sent records that the request has been written. Without Sent, the call counts
// against the rate from the time at which it ended.
func (p *Permit) Sent() {
	p.limiter.mu.Lock()
	defer p.limiter.mu.Unlock()
	p.markSent(time.Now())
}

func (p *Permit) markSent(now time.Time) {
	if !p.sentAt.IsZero() {
		return
	}
	p.sentAt = now
	p.limiter.app.pacer.markSent(now)
	for scope := range p.ownScopes {
		scope.pacer.markSent(now)
	}
}

// end calls record under the lock, and then frees the permit's concurrency slot.
func (p *Permit) end(record func(now time.Time)) {
	p.limiter.mu.Lock()
	defer p.limiter.mu.Unlock()
	record(time.Now())
	p.limiter.app.inFlight--
	for scope := range p.ownScopes {
		scope.inFlight--
		if scope.limits.Concurrency > 0 {
			p.limiter.lifted.Notify()
		}
	}
	p.limiter.admit()
}

// Done ends a call that the platform did not throttle.
func (p *Permit) Done() {
	p.end(func(now time.Time) {
		p.markSent(now)
		p.limiter.app.onAccepted(p.sentAt, now)
		for scope := range p.ownScopes {
			scope.onAccepted(p.sentAt, now)
		}
	})
}

// Throttled ends a call that the platform refused as too frequent. The app, or only
// the method or session, is banned for wait, or briefly if wait is 0. Its rate is then lower.
// The ban applies even if the error says that it could not be stored.
func (p *Permit) Throttled(ctx context.Context, scope Scope, wait time.Duration) error {
	p.end(func(now time.Time) {
		p.markSent(now)
		throttled := p.limiter.app
		var appRate Rate
		switch {
		case scope == Method:
			throttled, appRate = p.limiter.method(p.req.Method, now), p.limiter.app.rate()
		case scope == Session && p.req.Session != "":
			throttled, appRate = p.limiter.session(p.req.Session, now), p.limiter.app.rate()
		}
		throttled.onThrottled(wait, appRate, p.sentAt, now)
	})
	return p.limiter.save(ctx)
}

// QuotaSpent ends a call that the platform refused because a daily quota is used up.
// scope says whether that is the app's quota, or only the method's or the session's.
func (p *Permit) QuotaSpent(ctx context.Context, scope Scope) error {
	p.end(func(now time.Time) {
		p.markSent(now)
		quota := &p.limiter.quota
		quota.advance(p.limiter.cfg.Now())
		if p.resets == quota.resets {
			quota.startClockDay()
		}
		switch {
		case quota.resets != p.resets:
			// The refusal is about a day that has ended.
		case scope == Session && p.req.Session != "":
			quota.sessions = withNames(quota.sessions, p.req.Session)
		case scope == Method && p.req.Method != "":
			quota.methods = withNames(quota.methods, p.req.Method)
		default:
			quota.spent = true
		}
	})
	return p.limiter.save(ctx)
}

// Cancel returns an unused permit: nothing was sent.
func (p *Permit) Cancel() {
	p.end(func(now time.Time) {
		p.sentAt = now // so that a late Sent does nothing
		p.limiter.app.pacer.refund(now)
		for scope := range p.ownScopes {
			scope.pacer.refund(now)
			p.limiter.lifted.Notify()
		}
		p.limiter.quota.refund(p.resets)
	})
}

// Undelivered ends a call that was tried but certainly did not reach the platform.
// The call does not count against the quota. It counts against the rate, so that
// failures do not speed up the calls.
func (p *Permit) Undelivered() {
	p.end(func(now time.Time) {
		p.markSent(now)
		p.limiter.quota.refund(p.resets)
	})
}

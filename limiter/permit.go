package limiter

import (
	"context"
	"time"
)

// A Permit is leave to make one call. Its holder calls Confirm just before
// sending and Sent as the request leaves, and ends it with exactly one of Done,
// Throttled, QuotaSpent, Undelivered and Cancel.
type Permit struct {
	l      *Limiter
	req    Request
	method *lane // nil when the method has no limits of its own
	day    int64
	sentAt time.Time
}

// Bind names the call that an unbound permit is for. If that method or session
// must wait, Bind says why and the permit stays unbound.
func (p *Permit) Bind(method, session string) *Hold {
	p.l.mu.Lock()
	defer p.l.mu.Unlock()
	now := time.Now()
	req := Request{Method: method, Session: session, Urgent: p.req.Urgent}
	if h := p.l.ownHold(req, now); h != nil {
		return h
	}
	p.bind(req, now)
	return nil
}

func (p *Permit) bind(req Request, now time.Time) {
	p.req, p.method = req, p.l.methods[req.Method]
	if p.method != nil {
		p.method.take(now)
	}
}

// Confirm stores the call where a crash must not forget it, then checks that no
// ban or pause has begun since it was admitted. After an error, which is a
// *Hold or the store's, the call must not be sent.
func (p *Permit) Confirm(ctx context.Context) error {
	if err := p.l.saveIf(ctx, p.unrecorded); err != nil {
		return err
	}
	l := p.l
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	method := l.methods[p.req.Method]
	switch {
	case l.pause != nil && !p.req.Urgent:
		return &Hold{Reason: Paused}
	case now.Before(l.app.banned):
		return &Hold{Reason: Ban, Until: l.app.banned}
	case method != nil && now.Before(method.banned):
		return &Hold{Reason: Ban, Scope: Method, Until: method.banned}
	case l.quota.spent:
		return &Hold{Reason: Quota, Until: now.Add(l.quota.advance(l.cfg.Now()))}
	}
	return nil
}

// unrecorded reports whether a restart would overlook this call.
func (p *Permit) unrecorded() bool {
	l := p.l
	return l.cfg.DailyQuota > 0 && (l.quota.used > l.quota.covered || l.quota.late > 0) ||
		l.app.pace.interval() > restartWait ||
		p.method != nil && p.method.pace.interval() > restartWait
}

// Sent notes that the request is on the wire. Without it, the call counts
// against the rate as if it had left when it ended.
func (p *Permit) Sent() {
	p.l.mu.Lock()
	defer p.l.mu.Unlock()
	p.stamp(time.Now())
}

func (p *Permit) stamp(now time.Time) {
	if !p.sentAt.IsZero() {
		return
	}
	p.sentAt = now
	p.l.app.pace.stamp(now)
	if p.method != nil {
		p.method.pace.stamp(now)
	}
}

// end frees the permit's place, after f has drawn the call's lessons.
func (p *Permit) end(f func(now time.Time)) {
	p.l.mu.Lock()
	defer p.l.mu.Unlock()
	f(time.Now())
	p.l.app.inFlight--
	if p.method != nil {
		p.method.inFlight--
		if p.method.limits.Concurrency > 0 {
			p.l.eased.Notify()
		}
	}
	p.l.admit()
}

// Done ends a call that the gateway's limits did not refuse.
func (p *Permit) Done() {
	p.end(func(now time.Time) {
		p.stamp(now)
		p.l.app.accepted(p.sentAt, now)
		if p.method != nil {
			p.method.accepted(p.sentAt, now)
		}
	})
}

// Throttled ends a call that was refused as too frequent. The app, or only the
// method, waits as told (briefly if wait is 0) and then goes more slowly. That
// holds even if the error says that it could not be stored.
func (p *Permit) Throttled(ctx context.Context, scope Scope, wait time.Duration) error {
	p.end(func(now time.Time) {
		p.stamp(now)
		ln := p.l.app
		if scope == Method {
			ln = p.l.method(p.req.Method, now)
		}
		ln.refused(wait, p.sentAt, now)
	})
	return p.l.save(ctx)
}

// QuotaSpent ends a call that was refused because the day's calls are used up:
// the app's, or only the session's.
func (p *Permit) QuotaSpent(ctx context.Context, scope Scope) error {
	p.end(func(now time.Time) {
		p.stamp(now)
		q := &p.l.quota
		q.advance(p.l.cfg.Now())
		switch {
		case q.day != p.day:
			// The refusal speaks of a day that has ended.
		case scope == Session && p.req.Session != "":
			if q.sessions == nil {
				q.sessions = map[string]bool{}
			}
			q.sessions[p.req.Session] = true
		default:
			q.spent = true
		}
	})
	return p.l.save(ctx)
}

// Cancel gives back a permit under which nothing was sent.
func (p *Permit) Cancel() {
	p.end(func(now time.Time) {
		p.sentAt = now // so that a stray Sent does nothing
		p.l.app.pace.refund(now)
		if p.method != nil {
			p.method.pace.refund(now)
			p.l.eased.Notify()
		}
		p.l.quota.refund(p.day)
	})
}

// Undelivered ends a call that was tried and certainly did not reach the
// gateway. It counts against the rate, so that failing does not speed things up,
// but not against the quota.
func (p *Permit) Undelivered() {
	p.end(func(now time.Time) {
		p.stamp(now)
		p.l.quota.refund(p.day)
	})
}

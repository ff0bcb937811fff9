package upstream

import (
	"context"
	"sync"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

const (
	// doubtPeriod is how long a repeated refusal waits for evidence from other calls.
	doubtPeriod = 10 * time.Second
	// evidenceLife is how long a successful call shows that the session's token is good.
	evidenceLife = 10 * time.Minute
)

// handleRefusedToken decides whether the token or the call is at fault, and
// returns the call's result. Normally the token is: the session is marked, its jobs
// wait, and it is refreshed. But some calls are refused with any token, and such a
// call must not stop its session again and again.
func (u *Upstream) handleRefusedToken(ctx context.Context, a attempt, grant tokens.Grant, res client.Result) client.Result {
	if a.session == "" {
		res.Outcome = client.Rejected // no token will ever help this call
		return res
	}
	blame := blameToken
	if u.keeper.IsCurrent(ctx, a.session, grant) {
		blame = u.refusals.judge(a.session, u.CanonicalMethod(a.call.Method), a.tokenRefused)
		// Without a success, only the one call that caused the refresh is blamed. The
		// platform may refuse the whole session, and the other jobs must then wait.
		if a.previous == client.Session && u.refusals.takeFirst(a.session, a.job) && u.wasRefreshed(ctx, a.session) {
			blame = blameCall
		}
		if blame == blameToken {
			u.refusals.setFirst(a.session, a.job)
		}
	}
	switch blame {
	case blameCall:
		res.Outcome = client.Rejected
		res.Message += " (a good token was refused too, so the fault is in this call; check the app's permission for the method)"
	case blameUnknown:
		res.Outcome = client.Retry
	case blameToken:
		if err := u.keeper.Refused(ctx, a.session, grant, res.Err().Error()); err != nil && ctx.Err() == nil {
			u.log.Error("refusal not stored", "session", a.session, "error", err)
			res.Outcome = client.Retry // nothing else would delay the next attempt
		}
	}
	return res
}

// wasRefreshed reports whether the platform itself issued the session's current
// token. An imported token may simply be wrong.
func (u *Upstream) wasRefreshed(ctx context.Context, session string) bool {
	record, err := u.store.Session(ctx, u.settings.Load().Name, session)
	return err == nil && !record.RefreshedAt.Before(record.ImportedAt)
}

type blame int

const (
	blameToken blame = iota
	blameCall
	blameUnknown
)

// refusals remembers the methods that were refused with two different tokens.
type refusals struct {
	mu        sync.Mutex              // guards the fields below
	first     map[string]scheduler.ID // by session, the job whose refusal marked it; 0 for a direct call
	bySession map[string]*sessionRefusals
}

type sessionRefusals struct {
	methods    map[string]bool // those that have not succeeded since
	doubtSince time.Time       // the first refusal since the last success, or zero
	successAt  time.Time
}

func (r *refusals) setFirst(session string, job scheduler.ID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.first == nil {
		r.first = map[string]scheduler.ID{}
	}
	r.first[session] = job
}

// takeFirst reports, once, whether this job's refusal marked the session.
func (r *refusals) takeFirst(session string, job scheduler.ID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	first, ok := r.first[session]
	if ok && first == job {
		delete(r.first, session)
	}
	return ok && first == job
}

// judge records a refusal. repeated says that this very call was refused before.
func (r *refusals) judge(session, method string, repeated bool) blame {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.bySession[session]
	if !repeated && (s == nil || !s.methods[method]) {
		delete(r.bySession, session)
		return blameToken
	}
	if s == nil {
		s = &sessionRefusals{methods: map[string]bool{}}
		if r.bySession == nil {
			r.bySession = map[string]*sessionRefusals{}
		}
		r.bySession[session] = s
	}
	s.methods[method] = true
	if s.doubtSince.IsZero() {
		s.doubtSince = time.Now()
	}
	switch {
	case time.Since(s.successAt) < evidenceLife:
		return blameCall
	case time.Since(s.doubtSince) < doubtPeriod:
		return blameUnknown
	}
	delete(r.bySession, session)
	return blameToken
}

// recordSuccess records that the platform accepted the session's token.
func (r *refusals) recordSuccess(session, method string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s := r.bySession[session]; s != nil {
		delete(s.methods, method)
		s.successAt = time.Now()
		s.doubtSince = time.Time{}
	}
}

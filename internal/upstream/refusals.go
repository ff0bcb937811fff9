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
// corrects the call's result. Normally the token is: the session is marked, its jobs
// wait, and it is refreshed. But some calls are refused with any token, and such a
// call must not stop its session again and again.
//
// It returns the store's error if the session cannot be marked.
func (u *Upstream) handleRefusedToken(ctx context.Context, a *attempt, grant tokens.Grant, res *client.Result) error {
	if a.session == "" {
		res.Outcome = client.Rejected // no token will ever help this call
		return nil
	}
	blame := blameToken
	if u.keeper.IsCurrent(ctx, a.session, grant) {
		blame = u.refusals.judge(a, u.canonicalMethod(a.call.Method))
		// Without a success, only the one call that caused the refresh is blamed. The
		// platform may refuse the whole session, and the other jobs must then wait.
		refused := u.describeRefusal(ctx, a)
		if a.previous == client.Session && u.refusals.followsRefresh(a.session, refused) {
			blame = blameCall
		}
		if blame == blameToken {
			u.refusals.setFirst(a.session, refused)
		}
	}
	switch blame {
	case blameCall:
		res.Outcome = client.Rejected
		res.Message += " (a good token was refused too, so the fault is in this call; check the app's permission for the method)"
	case blameUnknown:
		res.Outcome = client.Retry
	case blameToken:
		if err := u.keeper.Refused(ctx, a.session, grant, res.Err()); err != nil && ctx.Err() == nil {
			u.log.Error("refusal not stored", "session", a.session, "error", err)
			return err
		}
	}
	return nil
}

// describeRefusal returns which call was refused, and with which token.
func (u *Upstream) describeRefusal(ctx context.Context, a *attempt) refusal {
	refused := refusal{job: a.job}
	record, err := u.store.Session(ctx, u.settings.Load().Name, a.session)
	if err != nil {
		return refused
	}
	refused.importedAt = record.ImportedAt
	if !record.RefreshedAt.Before(record.ImportedAt) {
		refused.refreshedAt = record.RefreshedAt
	}
	return refused
}

type blame int

const (
	blameToken blame = iota
	blameCall
	blameUnknown
)

// refusals remembers the methods that were refused with two different tokens.
type refusals struct {
	mu        sync.Mutex         // guards the fields below
	first     map[string]refusal // by session, the refusal that marked it
	bySession map[string]*sessionRefusals
}

type refusal struct {
	job         scheduler.ID // 0 for a direct call
	importedAt  time.Time    // identifies the authorisation
	refreshedAt time.Time    // zero for an imported token, which may simply be wrong
}

type sessionRefusals struct {
	methods    map[string]time.Time // the first refusal of each one that has not succeeded since
	doubtSince time.Time            // the first refusal since the last success, or zero
	successAt  time.Time            // when the latest successful call was sent
}

// acceptedSince reports whether the token was accepted recently, and after the given
// refusal. An earlier success shows nothing, because the token may have been revoked since.
func (s *sessionRefusals) acceptedSince(refusedAt time.Time) bool {
	return !s.successAt.Before(refusedAt) && time.Since(s.successAt) < evidenceLife
}

func (s *sessionRefusals) isSuspected(method string) bool {
	return s != nil && !s.methods[method].IsZero()
}

func (r *refusals) setFirst(session string, first refusal) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.first == nil {
		r.first = map[string]refusal{}
	}
	r.first[session] = first
}

// followsRefresh reports, once, whether the same job marked the session, and the
// session has been refreshed since. A refusal from before an import does not count.
func (r *refusals) followsRefresh(session string, again refusal) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	first, ok := r.first[session]
	if !ok || first.job != again.job {
		return false
	}
	delete(r.first, session)
	isRefreshed := !again.refreshedAt.IsZero() && !again.refreshedAt.Equal(first.refreshedAt)
	return isRefreshed && again.importedAt.Equal(first.importedAt)
}

// judge records that the session's current token was refused for a call.
func (r *refusals) judge(a *attempt, method string) blame {
	r.mu.Lock()
	defer r.mu.Unlock()
	session := a.session
	s := r.bySession[session]
	if !a.tokenRefused && !s.isSuspected(method) {
		delete(r.bySession, session)
		return blameToken
	}
	if s == nil {
		s = &sessionRefusals{methods: map[string]time.Time{}}
		if r.bySession == nil {
			r.bySession = map[string]*sessionRefusals{}
		}
		r.bySession[session] = s
	}
	if !s.isSuspected(method) {
		s.methods[method] = time.Now()
	}
	if s.doubtSince.IsZero() {
		s.doubtSince = time.Now()
	}
	wasInDoubt := a.previous == client.Retry
	switch {
	case s.acceptedSince(s.methods[method]), wasInDoubt && s.acceptedSince(a.previousAt):
		return blameCall
	case time.Since(s.doubtSince) < doubtPeriod:
		return blameUnknown
	}
	delete(r.bySession, session)
	return blameToken
}

// isInDoubt reports whether a refusal of the method is waiting for evidence.
func (r *refusals) isInDoubt(session, method string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.bySession[session]
	return s.isSuspected(method) && time.Since(s.doubtSince) < doubtPeriod
}

// recordSuccess records that the platform accepted the session's token in a call sent at sentAt.
func (r *refusals) recordSuccess(session, method string, sentAt time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.bySession[session]
	if s.isSuspected(method) && !sentAt.Before(s.methods[method]) {
		delete(s.methods, method)
	}
	if s == nil || sentAt.Before(s.doubtSince) || sentAt.Before(s.successAt) {
		return
	}
	s.successAt = sentAt
	s.doubtSince = time.Time{}
}

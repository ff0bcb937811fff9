package breaker

import (
	"sync"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// doubtPeriod is how long a repeated refusal waits for evidence from other calls.
const doubtPeriod = 10 * time.Second

// A Blame says what is at fault when the platform refuses a call's token.
type Blame int

const (
	// BlameToken stops the session until it is refreshed. Its jobs wait.
	BlameToken Blame = iota
	// BlameCall fails the call. Some methods are refused with any token, and such a call
	// must not stop its session again and again.
	BlameCall
	// BlameUnknown lets the call try again, while other calls show whether the token works.
	BlameUnknown
	// BlameUnknownCheck is BlameUnknown for a method that was refused while others
	// succeeded. The session may be quiet now, so it is worth a harmless read to spare it a stop.
	BlameUnknownCheck
)

// A Token identifies a session's access token.
type Token struct {
	Version     int64
	ImportedAt  time.Time // identifies the authorisation
	RefreshedAt time.Time // zero for an imported token, which may simply be wrong
}

// Sessions remembers the refusals of an app's tokens. The zero value is ready, and is safe
// for concurrent use.
type Sessions struct {
	mu     sync.Mutex // guards byName and its values
	byName map[string]*refusals
}

// refusals is what is known about one session.
type refusals struct {
	// The last refusal that stopped the session.
	stoppedBy   *Call
	stoppedWith Token

	// suspects are the methods that were refused with two tokens, and have not succeeded
	// since, with the time of that refusal.
	suspects map[string]time.Time

	version    int64     // of the token that the times below are about
	firstAt    time.Time // its first refusal
	doubtSince time.Time // its first refusal since the last success, or zero
	successAt  time.Time // when the latest successful call was sent
}

// Refused records that a session's current token was refused, and says what is at fault.
// refusedBefore means that some earlier attempt of the call was refused too.
func (s *Sessions) Refused(call Call, token Token, refusedBefore bool) Blame {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.byName[call.Session]
	if r == nil {
		r = &refusals{suspects: map[string]time.Time{}}
		if s.byName == nil {
			s.byName = map[string]*refusals{}
		}
		s.byName[call.Session] = r
	}
	blame := r.judge(call, token, refusedBefore)
	if blame == BlameToken {
		*r = refusals{suspects: map[string]time.Time{}, stoppedBy: &call, stoppedWith: token}
	}
	return blame
}

func (r *refusals) judge(call Call, token Token, refusedBefore bool) Blame {
	since, isSuspect := r.suspects[call.Method]
	if !isSuspect && !refusedBefore {
		return BlameToken
	}
	now := time.Now()
	if r.version != token.Version {
		r.version = token.Version
		r.firstAt = now
		r.doubtSince = time.Time{}
	}
	isNewDoubt := r.doubtSince.IsZero()
	if isNewDoubt {
		r.doubtSince = now
	}
	if !isSuspect {
		since = now
		r.suspects[call.Method] = now
	}

	// The success must lie between two refusals of this call with this token. A token that
	// has been revoked cannot give that, however recently it worked.
	wasRefused := call.Previous == platform.Session
	othersAnswered := wasRefused && !call.PreviousAt.Before(r.firstAt) && !r.successAt.Before(call.PreviousAt)

	switch {
	case othersAnswered, wasRefused && r.isRefreshedFor(call, token):
		r.doubtSince = time.Time{}
		return BlameCall
	case now.Sub(r.doubtSince) >= doubtPeriod:
		return BlameToken
	case isNewDoubt && isSuspect && !r.successAt.Before(since):
		return BlameUnknownCheck
	}
	return BlameUnknown
}

// isRefreshedFor reports, once, whether this call stopped the session, and the platform has
// answered a refresh since. That blames only this one call: the platform may refuse the
// whole session, and the other jobs must then wait.
func (r *refusals) isRefreshedFor(call Call, token Token) bool {
	if r.stoppedBy == nil || r.stoppedBy.Job != call.Job {
		return false
	}
	r.stoppedBy = nil
	isRefreshed := !token.RefreshedAt.IsZero() && !token.RefreshedAt.Equal(r.stoppedWith.RefreshedAt)
	return isRefreshed && token.ImportedAt.Equal(r.stoppedWith.ImportedAt)
}

// Accepted records that the platform accepted a session's token in a call.
func (s *Sessions) Accepted(call Call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.byName[call.Session]
	if r == nil {
		return
	}
	if !call.SentAt.Before(r.suspects[call.Method]) {
		delete(r.suspects, call.Method)
	}
	if call.SentAt.After(r.successAt) {
		r.successAt = call.SentAt
	}
	if !call.SentAt.Before(r.doubtSince) {
		r.doubtSince = time.Time{}
	}
}

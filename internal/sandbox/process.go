package sandbox

import (
	"cmp"
	"math/rand/v2"
	"net/http"
	"time"
)

// identify finds the app and the session that a request names, so that the call
// log has them even when the call is refused.
func (s *Sandbox) identify(req *request) {
	req.app = s.apps[appID{req.call.Platform, req.call.Key}]
	if req.app == nil {
		return
	}
	req.latency = req.app.Latency
	if req.app.Jitter > 0 {
		req.latency += rand.N(req.app.Jitter)
	}
	if req.accessToken != "" {
		req.session = req.app.byAccessToken[req.accessToken]
	} else {
		req.session = req.app.byRefreshToken[req.refreshToken]
	}
	if req.session != nil {
		req.call.Session = req.session.Name
	}
}

// process runs a platform's checks on a well-formed call, and executes the call if
// it passes all of them.
func (s *Sandbox) process(req *request) (object, *failure) {
	app := req.app
	now := req.call.At
	if app == nil {
		return nil, req.refuse(RefusedKey)
	}
	if !req.signedWith(app.Secret) {
		return nil, req.refuse(RefusedSignature)
	}

	// No platform documents whether a failed refresh counts towards its limit. The
	// strictest choice is to count it before any other check can fail.
	tooSoon := req.call.Refresh && req.session != nil && req.session.attemptRefresh(now, app.RefreshInterval)

	skew := req.clock.Truncate(time.Second).Sub(req.signedAt).Abs()
	if skew > req.platform.tolerance {
		return nil, req.refuse(RefusedTimestamp)
	}
	if req.nonce != "" && app.nonces.replayed(req.nonce, now) {
		return nil, req.refuse(RefusedNonce)
	}
	if exceeded, ok := app.admit(req); !ok {
		return nil, exceeded.failure(req)
	}
	req.dateOffset = s.takeFault(stageHeader, req.call).Offset
	req.fault = s.takeFault(stageService, req.call)
	injected := req.fault.failure(req)
	if injected != nil && !req.fault.Executed {
		return nil, injected
	}
	hasToken := req.accessToken != "" || req.refreshToken != ""
	if hasToken && !req.session.accepts(req) {
		return nil, req.refuse(RefusedSession)
	}
	if tooSoon {
		return nil, req.refuse(RefusedRefresh)
	}
	if req.fault.Kind == FaultLate {
		s.landLater(req)
		return nil, &failure{refusal: RefusedFault, status: http.StatusGatewayTimeout, bare: true}
	}
	data, failed := execute(req)
	req.call.Done = failed == nil
	return data, cmp.Or(failed, injected)
}

// execute carries out a call that has passed all checks.
func execute(req *request) (object, *failure) {
	if req.fault.Kind == FaultFailed {
		return nil, req.fault.failedInside(req)
	}
	if req.fault.Kind == FaultPartial {
		req.call.Partial = true
		return partlyDone(req), nil
	}
	if run, ok := req.platform.methods[req.call.Method]; ok {
		return run(req)
	}
	if l, ok := req.platform.lists[req.call.Method]; ok {
		return l.serve(l, req)
	}
	return echo(req)
}

// nonceTTL is longer than the time for which a request's timestamp is accepted.
const nonceTTL = time.Minute

// nonceSet keeps each nonce for at least nonceTTL. It drops a whole generation at
// a time, so it needs no timer and no scan.
type nonceSet struct {
	since             time.Time
	current, previous map[string]bool
}

// replayed records a nonce and reports whether it was seen before.
func (n *nonceSet) replayed(nonce string, now time.Time) bool {
	if now.Sub(n.since) >= nonceTTL {
		n.since = now
		n.previous = n.current
		n.current = make(map[string]bool)
	}
	seen := n.current[nonce] || n.previous[nonce]
	n.current[nonce] = true
	return seen
}

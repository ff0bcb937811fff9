package sandbox

import "time"

// identify finds the app and the session that a request claims to be, so that the
// record names them even when the call is refused.
func (s *Sandbox) identify(req *request) {
	req.app = s.apps[appID{req.call.Platform, req.call.Key}]
	if req.app == nil {
		return
	}
	req.latency = req.app.Latency
	if req.accessToken != "" {
		req.session = req.app.byAccessToken[req.accessToken]
	} else {
		req.session = req.app.byRefreshToken[req.refreshToken]
	}
	if req.session != nil {
		req.call.Session = req.session.Name
	}
}

// judge takes a well-formed call through a gateway's checks, and carries it out if
// it passes them all.
func (s *Sandbox) judge(req *request) (object, *failure) {
	app, now := req.app, req.call.At
	if app == nil {
		return nil, req.refuse(RefusedKey)
	}
	if !req.signedWith(app.Secret) {
		return nil, req.refuse(RefusedSignature)
	}

	// No platform says whether a failed refresh counts towards its limit. Counting
	// it before anything else can fail is the strictest reading.
	tooSoon := req.call.Refresh && req.session != nil && req.session.attemptRefresh(now, app.RefreshInterval)

	if req.clock.Truncate(time.Second).Sub(req.signedAt).Abs() > req.platform.tolerance {
		return nil, req.refuse(RefusedTimestamp)
	}
	if req.nonce != "" && app.nonces.replayed(req.nonce, now) {
		return nil, req.refuse(RefusedNonce)
	}
	if over, ok := app.admit(req); !ok {
		return nil, over.failure(req)
	}
	req.fault = s.takeFault(req.call)
	if failed := req.fault.strike(req); failed != nil {
		return nil, failed
	}
	if (req.accessToken != "" || req.refreshToken != "") && !req.session.accepts(req) {
		return nil, req.refuse(RefusedSession)
	}
	if tooSoon {
		return nil, req.refuse(RefusedRefresh)
	}
	if run, ok := req.platform.methods[req.call.Method]; ok {
		return run(req)
	}
	if l, ok := req.platform.lists[req.call.Method]; ok {
		return l.serve(l, req)
	}
	return echo(req)
}

// nonceLife is longer than any request with a nonce stays within its tolerance.
const nonceLife = time.Minute

// nonceSet remembers each nonce for at least nonceLife. It forgets a generation at
// a time, which needs no timer and no scan.
type nonceSet struct {
	since             time.Time
	current, previous map[string]bool
}

// replayed notes a nonce and reports whether it was seen before.
func (n *nonceSet) replayed(nonce string, now time.Time) bool {
	if now.Sub(n.since) >= nonceLife {
		n.since, n.previous, n.current = now, n.current, make(map[string]bool)
	}
	seen := n.current[nonce] || n.previous[nonce]
	n.current[nonce] = true
	return seen
}

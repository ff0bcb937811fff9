package upstream

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/limiter"
)

// probe sends a harmless call for the circuit breaker.
func (u *Upstream) probe(ctx context.Context, session string) {
	current := u.settings.Load()
	if current.Engine.HasHostPerSession() {
		session = cmp.Or(u.anyUsableSession(ctx), session)
	}
	// Some platforms refuse even their ping without a session.
	usable, _ := u.SessionUsable(ctx, session)
	delay := u.limiter.Delay(limiter.Request{Session: session})
	if !usable || delay != nil && delay.Scope == limiter.Session {
		session = ""
	}
	call := platform.Call{Method: cmp.Or(current.Ping, current.Platform.Probe), Idempotent: true}
	// A ban of the ping alone must not stop the queue for as long as it lasts.
	if delay := u.limiter.Delay(limiter.Request{Method: u.canonicalMethod(call.Method)}); delay != nil && delay.Scope == limiter.Method {
		call.Method = current.Platform.Probe
	}
	began := time.Now()
	if res, err := u.callOnce(ctx, attempt{call: call, session: session, isProbe: true}); err == nil {
		u.breaker.RecordProbe(began, res)
	}
}

// probedSessions is how many of an app's sessions its probes are spread over.
const probedSessions = 100

// anyUsableSession picks a session at random, or returns "". Where each shop has its own host,
// a probe needs a session, and one host that stays down must not stop the jobs of the others.
func (u *Upstream) anyUsableSession(ctx context.Context) string {
	records, _ := u.store.Sessions(ctx, u.settings.Load().Name, "", probedSessions) // a failing store has its own condition
	for _, i := range rand.Perm(len(records)) {
		if usable, _ := u.SessionUsable(ctx, records[i].Name); usable {
			return records[i].Name
		}
	}
	return ""
}

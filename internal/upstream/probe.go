package upstream

import (
	"cmp"
	"context"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/limiter"
)

// probe sends a harmless call for the circuit breaker.
func (u *Upstream) probe(ctx context.Context, session string) {
	// Some platforms refuse even their ping without a session.
	usable, _ := u.SessionUsable(ctx, session)
	delay := u.limiter.Delay(limiter.Request{Session: session})
	if !usable || delay != nil && delay.Scope == limiter.Session {
		session = ""
	}
	current := u.settings.Load()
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

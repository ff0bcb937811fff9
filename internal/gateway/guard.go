package gateway

import (
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// A stamp is what a request carries against being replayed.
type stamp struct {
	signedAt  time.Time
	tolerance time.Duration // the allowed error of signedAt
	nonce     string        // most protocols have none
}

// A Guard refuses the requests of one app that are old or replayed. The zero value is ready to use.
type Guard struct {
	mu      sync.Mutex           // guards the fields below
	expiry  map[string]time.Time // by nonce
	sweepAt time.Time
}

// Receive is [Verify] for the daemon that will send the call with c. It also checks
// that the request was signed recently, and that its nonce is new.
func (g *Guard) Receive(c *platform.Client, in Inbound, secret string) (Received, platform.Result) {
	r, res := Verify(c.App, in, secret)
	if res.Outcome != platform.OK {
		return r, res
	}
	// The sender's clock may agree with this host's clock or with the platform's.
	isRecent := func(now time.Time) bool { return now.Sub(r.signedAt).Abs() <= r.tolerance }
	switch {
	case !isRecent(c.Now()) && !isRecent(c.HostNow()):
		res = platform.Result{Outcome: platform.Clock, Message: fmt.Sprintf("the timestamp is missing, or more than %s off; a date is in GMT+8", r.tolerance)}
	case r.nonce != "" && !g.addNonce(r.nonce, 2*r.tolerance+c.ClockOffset().Abs()):
		res = badSignature("the nonce has been used before")
	}
	return r, res
}

// addNonce keeps a nonce for the time ttl. It reports whether the nonce is new.
func (g *Guard) addNonce(nonce string, ttl time.Duration) bool {
	now := time.Now()
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.expiry == nil {
		g.expiry = map[string]time.Time{}
	}
	if now.After(g.sweepAt) {
		maps.DeleteFunc(g.expiry, func(_ string, expiry time.Time) bool { return now.After(expiry) })
		g.sweepAt = now.Add(ttl)
	}
	if _, used := g.expiry[nonce]; used {
		return false
	}
	g.expiry[nonce] = now.Add(ttl)
	return true
}

package gateway

import (
	"crypto/sha256"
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
	mu      sync.Mutex                  // guards the fields below
	expiry  map[nonceHash]time.Duration // since start
	start   time.Time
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
	case r.nonce != "":
		res = g.addNonce(r.nonce, 2*r.tolerance+c.ClockOffset().Abs())
	}
	return r, res
}

// A nonceHash is kept in place of a nonce, whose length the caller chooses.
type nonceHash [16]byte

// maxNonces bounds the memory of a Guard. Forgetting a nonce early would let its
// request be replayed, so a new request is refused instead.
const maxNonces = 1_000_000

// addNonce keeps a nonce for the time ttl. The outcome is OK if the nonce is new and there is room.
func (g *Guard) addNonce(nonce string, ttl time.Duration) platform.Result {
	sum := sha256.Sum256([]byte(nonce))
	key := nonceHash(sum[:])
	now := time.Now()
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.expiry == nil {
		g.expiry = map[nonceHash]time.Duration{}
		g.start = now
	}
	age := now.Sub(g.start)
	if now.After(g.sweepAt) {
		maps.DeleteFunc(g.expiry, func(_ nonceHash, expiry time.Duration) bool { return age > expiry })
		g.sweepAt = now.Add(ttl / 10)
	}
	if _, used := g.expiry[key]; used {
		return badSignature("the nonce has been used before")
	}
	if len(g.expiry) >= maxNonces {
		return platform.Result{Outcome: platform.Throttled, RetryAfter: g.sweepAt.Sub(now), Message: "the gateway holds too many recent nonces; send fewer requests"}
	}
	g.expiry[key] = age + ttl
	return platform.Result{Outcome: platform.OK}
}

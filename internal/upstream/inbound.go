package upstream

import (
	"maps"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// Receive checks a request that came to the drop-in gateway, as platform.Receive
// does. It also refuses a nonce that has been used before.
func (u *Upstream) Receive(in platform.Inbound, secret string) (platform.Received, platform.Result) {
	received, res := u.client().Receive(in, secret)
	if res.Outcome == platform.OK && received.Nonce != "" && !u.nonces.add(received.Nonce, received.NonceLife) {
		res = platform.Result{Outcome: platform.Rejected, BadSignature: true, Message: "the nonce has been used before"}
	}
	return received, res
}

// nonces is the set of nonces that callers of the drop-in gateway have used recently.
type nonces struct {
	mu      sync.Mutex // guards the fields below
	expiry  map[string]time.Time
	sweepAt time.Time
}

// add keeps a nonce for the time ttl. It reports whether the nonce is new.
func (n *nonces) add(nonce string, ttl time.Duration) bool {
	now := time.Now()
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.expiry == nil {
		n.expiry = map[string]time.Time{}
	}
	if now.After(n.sweepAt) {
		maps.DeleteFunc(n.expiry, func(_ string, expiry time.Time) bool { return now.After(expiry) })
		n.sweepAt = now.Add(ttl)
	}
	if _, used := n.expiry[nonce]; used {
		return false
	}
	n.expiry[nonce] = now.Add(ttl)
	return true
}

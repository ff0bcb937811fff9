package upstream

import (
	"maps"
	"sync"
	"time"
)

// nonces remembers what the app's drop-in callers must not send twice.
type nonces struct {
	mu      sync.Mutex // guards the fields below
	expiry  map[string]time.Time
	sweepAt time.Time
}

// FirstUse reports whether a nonce is new, and remembers it for life.
func (r *Upstream) FirstUse(nonce string, life time.Duration) bool {
	n, now := &r.nonces, time.Now()
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.expiry == nil {
		n.expiry = map[string]time.Time{}
	}
	if now.After(n.sweepAt) {
		maps.DeleteFunc(n.expiry, func(_ string, expiry time.Time) bool { return now.After(expiry) })
		n.sweepAt = now.Add(life)
	}
	if _, used := n.expiry[nonce]; used {
		return false
	}
	n.expiry[nonce] = now.Add(life)
	return true
}

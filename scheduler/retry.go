package scheduler

import (
	"math/rand/v2"
	"time"
)

// Retry says how often, and how far apart, a job is tried.
type Retry struct {
	MaxAttempts int
	Backoff     time.Duration // the wait after the first failure; it doubles
	MaxBackoff  time.Duration
}

// Delay returns the wait after the nth failure. Up to a quarter is added at
// random, so that jobs that failed together do not return together; at
// MaxBackoff it is taken off instead.
func (r Retry) Delay(n int) time.Duration {
	d := r.Backoff
	for ; n > 1 && d < r.MaxBackoff; n-- {
		d *= 2
	}
	if d >= r.MaxBackoff {
		return r.MaxBackoff - rand.N(r.MaxBackoff/4+1)
	}
	return min(d+rand.N(d/4+1), r.MaxBackoff)
}

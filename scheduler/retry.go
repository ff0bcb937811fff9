package scheduler

import (
	"time"

	"github.com/signpace/signpace/internal/util/retry"
)

// Retry is the retry policy of jobs: exponential back-off with jitter.
type Retry struct {
	MaxAttempts int
	Backoff     time.Duration // the delay after the first failure; it doubles
	MaxBackoff  time.Duration
}

// Delay returns the delay after the nth failure. It adds a jitter of up to a
// quarter, so that jobs that failed together are not retried together. At
// MaxBackoff, the jitter is subtracted instead.
func (r Retry) Delay(n int) time.Duration { return retry.Policy(r).Delay(n) }

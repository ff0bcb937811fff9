// Package retry is the one retry policy: exponential back-off with jitter.
package retry

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
)

// Unlimited is the MaxAttempts of a policy that never gives up.
const Unlimited = math.MaxInt

// A Policy says how often, and how far apart, something is tried.
type Policy struct {
	MaxAttempts int
	Backoff     time.Duration // the delay after the first failure; it doubles
	MaxBackoff  time.Duration
}

// Delay returns the delay after the given number of failures in a row. It adds
// a jitter of up to a quarter, so that tasks that failed together are not
// retried together. At MaxBackoff, the jitter is subtracted instead.
func (p Policy) Delay(failures int) time.Duration {
	delay := p.Backoff
	for ; failures > 1 && delay < p.MaxBackoff; failures-- {
		delay *= 2
	}
	if delay >= p.MaxBackoff {
		return p.MaxBackoff - rand.N(p.MaxBackoff/4+1)
	}
	return min(delay+rand.N(delay/4+1), p.MaxBackoff)
}

// Do calls attempt until it succeeds, its error is [Permanent], the attempts are
// used up, or ctx is done. It returns the last error. It always makes one attempt.
func (p Policy) Do(ctx context.Context, attempt func() error) error {
	for failures := 1; ; failures++ {
		err := attempt()
		if permanent, ok := errors.AsType[permanentError](err); ok {
			return permanent.error
		}
		if err == nil || failures >= p.MaxAttempts {
			return err
		}
		if !wait.For(ctx, nil, p.Delay(failures)) {
			return err
		}
	}
}

type permanentError struct{ error }

// Permanent makes [Policy.Do] stop and return err, because a retry cannot help.
func Permanent(err error) error { return permanentError{err} }

// forStore suits a store that is full, locked or unreachable for a while.
var forStore = Policy{MaxAttempts: Unlimited, Backoff: 100 * time.Millisecond, MaxBackoff: 2 * time.Second}

// Forever is [Policy.Do] with short delays and no limit on attempts. It reports
// only the first failure, so that a long outage does not flood the log.
func Forever(ctx context.Context, attempt func() error, report func(error)) error {
	reported := false
	return forStore.Do(ctx, func() error {
		err := attempt()
		_, permanent := errors.AsType[permanentError](err)
		if err != nil && !permanent && !reported && ctx.Err() == nil {
			reported = true
			report(err)
		}
		return err
	})
}

// ForeverValue is [Forever] for a function that also returns a value.
func ForeverValue[T any](ctx context.Context, attempt func(context.Context) (T, error), report func(error)) (T, error) {
	var value T
	err := Forever(ctx, func() (err error) {
		value, err = attempt(ctx)
		return err
	}, report)
	return value, err
}

package upstream

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

const (
	failureThreshold = 6 // unanswered calls in a row
)

// probeDelays spaces the probes of a platform that is down.
var probeDelays = retry.Policy{Backoff: time.Second, MaxBackoff: 30 * time.Second}

// A breaker is a circuit breaker. It opens when the platform answers no call, and
// then stops the queue, so that jobs do not use up their attempts or become uncertain.
type breaker struct {
	changed wait.Signal

	mu       sync.Mutex // guards the fields below
	failures int
	jobs     map[scheduler.ID]bool // those among the failures
	since    time.Time             // zero while the breaker is closed
}

// jobKey is the context key of the job that a call belongs to.
type jobKey struct{}

// unanswered reports whether a call failed without an answer from the platform.
func unanswered(res client.Result) bool {
	switch res.Status {
	case 0, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return res.Outcome == client.Retry || res.Outcome == client.Unknown
	}
	return false
}

// openSince returns when the breaker opened, or the zero time while it is closed.
func (b *breaker) openSince() time.Time {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.since
}

func (u *Upstream) ping() string { return u.settings.Load().Ping }

func (u *Upstream) updateBreaker(ctx context.Context, res client.Result) {
	b := &u.breaker
	b.mu.Lock()
	defer b.mu.Unlock()
	down := !b.since.IsZero()
	switch {
	case unanswered(res) && !down:
		// Without a ping, one job that always fails this way must not count as an
		// outage. The job would be retried for ever.
		if job, ok := ctx.Value(jobKey{}).(scheduler.ID); ok && res.Sent && u.ping() == "" {
			if b.jobs[job] {
				return
			}
			if b.jobs == nil {
				b.jobs = map[scheduler.ID]bool{}
			}
			b.jobs[job] = true
		}
		b.failures++
		if b.failures >= failureThreshold {
			u.log.Warn("platform is down; jobs wait until it answers", "error", res.Err())
			b.since = time.Now()
			u.limiter.Ration(0)
			b.changed.Notify()
		}
	case !unanswered(res) && res.Sent:
		b.failures = 0
		b.jobs = nil
		if down {
			u.log.Info("platform answers again", "after", time.Since(b.since).Round(time.Second))
			b.since = time.Time{}
			u.limiter.Ration(limiter.Unrationed)
			b.changed.Notify()
		}
	}
}

// probeLoop probes the platform while the breaker is open, until ctx is done. A
// probe is the platform's ping if there is one, and otherwise one job.
func (u *Upstream) probeLoop(ctx context.Context) {
	for u.breaker.changed.Wait(ctx) {
		for probes := 1; !u.breaker.openSince().IsZero(); probes++ {
			if !wait.For(ctx, u.breaker.changed, probeDelays.Delay(probes)) {
				return
			}
			u.breaker.mu.Lock()
			down := !u.breaker.since.IsZero()
			ping := u.ping()
			if down && ping == "" {
				u.limiter.Ration(1)
			}
			u.breaker.mu.Unlock()
			if down && ping != "" {
				_, _ = u.callOnce(ctx, "", client.Call{Method: ping}) // updateBreaker sees the result
			}
		}
	}
}

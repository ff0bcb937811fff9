package upstream

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

const (
	outageAfter = 6 // unanswered calls in a row
	firstProbe  = time.Second
	lastProbe   = 30 * time.Second
)

// An outage is a gateway that answers nobody. While it lasts the queue is held
// back, so that jobs neither use up their attempts nor become uncertain.
type outage struct {
	changed wait.Signal

	mu       sync.Mutex // guards the fields below
	failures int
	jobs     map[scheduler.ID]bool // those among the failures
	since    time.Time             // zero while the gateway is up
}

// jobKey is the context key of the job that a call belongs to.
type jobKey struct{}

// unanswered reports whether a call failed without a word from the platform.
func unanswered(res client.Result) bool {
	switch res.Status {
	case 0, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return res.Outcome == client.Retry || res.Outcome == client.Unknown
	}
	return false
}

func (r *Upstream) downSince() time.Time {
	r.outage.mu.Lock()
	defer r.outage.mu.Unlock()
	return r.outage.since
}

func (r *Upstream) ping() string { return r.route.Load().Ping }

func (r *Upstream) watchOutage(ctx context.Context, res client.Result) {
	o := &r.outage
	o.mu.Lock()
	defer o.mu.Unlock()
	down := !o.since.IsZero()
	switch {
	case unanswered(res) && !down:
		// Without a ping to settle it, one job that keeps breaking the gateway
		// must not pass for an outage: it would be tried for ever.
		if job, ok := ctx.Value(jobKey{}).(scheduler.ID); ok && res.Sent && r.ping() == "" {
			if o.jobs[job] {
				return
			}
			if o.jobs == nil {
				o.jobs = map[scheduler.ID]bool{}
			}
			o.jobs[job] = true
		}
		if o.failures++; o.failures >= outageAfter {
			r.log.Warn("gateway is down; jobs wait until it answers", "error", res.Err())
			o.since = time.Now()
			r.Limiter.Ration(0)
			o.changed.Notify()
		}
	case !unanswered(res) && res.Sent:
		o.failures, o.jobs = 0, nil
		if down {
			r.log.Info("gateway answers again", "after", time.Since(o.since).Round(time.Second))
			o.since = time.Time{}
			r.Limiter.Ration(limiter.Unrationed)
			o.changed.Notify()
		}
	}
}

// probe tries a gateway that is down, ever less often, until ctx is done. It
// uses the platform's ping if there is one, and otherwise lets one job go.
func (r *Upstream) probe(ctx context.Context) {
	for r.outage.changed.Wait(ctx) {
		for pause := firstProbe; !r.downSince().IsZero(); pause = min(2*pause, lastProbe) {
			if !wait.For(ctx, r.outage.changed, pause) {
				return
			}
			r.outage.mu.Lock()
			down, ping := !r.outage.since.IsZero(), r.ping()
			if down && ping == "" {
				r.Limiter.Ration(1)
			}
			r.outage.mu.Unlock()
			if down && ping != "" {
				_, _ = r.callOnce(ctx, "", client.Call{Method: ping}) // watchOutage sees the result
			}
		}
	}
}

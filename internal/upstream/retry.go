package upstream

import (
	"context"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/util/wait"
)

// CallWithRetry is Call with a queued job's patience: it waits out refusals by the
// gateway's limits, and tries again after a failure where that is safe, for as
// long as the app's attempts and ctx allow. Once the platform has answered at
// all, its last answer is returned rather than an error.
func (r *Upstream) CallWithRetry(ctx context.Context, session string, call client.Call, repeatable bool) (client.Result, error) {
	res, err := r.Call(ctx, session, call)
	retry := r.route.Load().Retry
	for failures := 0; err == nil; {
		switch {
		case res.Outcome == client.Throttled, res.Outcome == client.Quota:
			// The limiter does the waiting.
		case res.Outcome == client.Retry, res.Outcome == client.Unknown && repeatable && !res.TooLarge:
			if failures++; failures >= retry.MaxAttempts || !wait.For(ctx, r.closing.Done(), retry.Delay(failures)) {
				return res, nil
			}
		default:
			return res, nil
		}
		again, err := r.Call(ctx, session, call)
		if err != nil {
			break
		}
		res = again
	}
	return res, err
}

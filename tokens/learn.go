package tokens

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

// learnDelays give the time from a start, an import or a failure until sellers are asked for.
// By then most sessions have had a refresh, which names the seller without an extra call.
var learnDelays = retry.Policy{Backoff: 2 * time.Minute, MaxBackoff: time.Hour}

func (r Record) awaitsSeller() bool { return r.SellerID == "" || r.Unconfirmed && r.Other.ID == "" }

// learnLoop learns each session's seller while its token still works. Once the token is
// dead, nothing can tell whose the waiting jobs are.
func (m *Manager) learnLoop(ctx context.Context) {
	asked := map[string]int64{} // the version of each token that the platform has answered about
	failures := 0
	for ok := true; ok && wait.For(ctx, nil, learnDelays.Delay(failures+1)); ok = m.learn.Wait(ctx) {
		if !m.policy.Load().CheckNamesSeller {
			continue
		}
		isDone := true
		err := forEachSession(ctx, m.cfg.Store, m.cfg.App, func(r Record) func() error {
			// These calls go ahead of jobs, so they go one at a time, and end at the first outage.
			if !isDone || !r.awaitsSeller() || asked[r.Name] == r.Version {
				return nil
			}
			switch m.Try(ctx, r.Name) {
			case platform.Retry, platform.Unknown, platform.Throttled, platform.Quota:
				isDone = false
			default:
				asked[r.Name] = r.Version
			}
			return nil
		})
		failures++
		if err == nil && isDone {
			failures = 0
		} else {
			m.learn.Notify()
		}
	}
}

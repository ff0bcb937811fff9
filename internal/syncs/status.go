package syncs

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/util/message"
)

// behindAfter is the grace period after two missed runs.
const behindAfter = 10 * time.Minute

// Status is the state of a sync at one moment.
type Status struct {
	Progress
	// Shops are the first maxShops sessions: the failing ones, then those furthest behind.
	Shops    []SessionStatus
	Backfill *Backfill // the latest one, or nil
	Recheck  *Recheck  // nil without a recheck
	Gaps     int
	FirstGap message.Stored // the reason of the oldest gap
	// DeletionsHeld names the sessions whose complete reads lack too many rows to be believed yet.
	DeletionsHeld []string
	// PendingSQL adds deleted_at to a table that the sync could not alter.
	PendingSQL string
	// UnknownValues are some values in the destination that the sink's mapper did not know.
	UnknownValues []string
	// UnreadableTime is a time of change that could not be read during the last day, or "".
	UnreadableTime string
	Lag            time.Duration // the time since Checkpoint
	Behind         bool          // Lag is longer than the schedule explains
}

// maxShops keeps the stored summary small, since it is rewritten during every run.
const maxShops = 50

// A SessionStatus is the progress of one session. It is stored.
type SessionStatus struct {
	Name       string         `json:"name"`
	Checkpoint time.Time      `json:"checkpoint,omitzero"`
	Error      message.Stored `json:"error,omitempty"`
	Behind     bool           `json:"-"`
}

// worstSessions returns Status.Shops. The caller holds mu.
func (r *Runner) worstSessions() []SessionStatus {
	stored := map[string]time.Time{}
	for _, s := range r.state.Shops {
		stored[s.Name] = s.Checkpoint
	}
	through := func(s *session) time.Time { return later(s.through, stored[s.name]) } // s.through is zero after a start
	compare := func(a, b *session) int {
		switch {
		case a.err != nil && b.err == nil:
			return -1
		case a.err == nil && b.err != nil:
			return 1
		}
		return cmp.Or(through(a).Compare(through(b)), cmp.Compare(a.name, b.name))
	}
	var worst []*session
	for _, s := range r.sessions {
		if len(worst) == maxShops && compare(s, worst[maxShops-1]) > 0 {
			continue
		}
		i, _ := slices.BinarySearchFunc(worst, s, compare)
		worst = slices.Insert(worst, i, s)[:min(len(worst)+1, maxShops)]
	}
	statuses := make([]SessionStatus, len(worst))
	for i, s := range worst {
		statuses[i] = SessionStatus{Name: s.name, Checkpoint: cmp.Or(s.through, stored[s.name])}
		if s.err != nil {
			statuses[i].Error = message.Of(s.err).Store()
		}
	}
	return statuses
}

func isBehind(sync config.Sync, checkpoint, now time.Time) bool {
	if checkpoint.IsZero() {
		return false
	}
	secondRun := sync.Cron.Next(sync.Cron.Next(checkpoint.Add(sync.Lag)))
	return now.After(secondRun.Add(behindAfter))
}

// ReadStatus reads only the store, so it works on any daemon of a cluster.
func ReadStatus(ctx context.Context, store CheckpointReader, sync config.Sync, now time.Time) (Status, error) {
	stored, err := load[state](ctx, store, sync.StoreKey(), stateName)
	status := Status{Progress: stored.Progress, Backfill: stored.Backfill, Gaps: stored.Gaps, FirstGap: stored.FirstGap}
	if recheck := stored.Recheck.Recheck; recheck != (Recheck{}) {
		status.Recheck = &recheck
	}
	if stored.WholeGap {
		status.CompleteSince = time.Time{}
	} else if !status.CompleteSince.IsZero() {
		status.CompleteSince = later(status.CompleteSince, stored.GapsUntil)
	}
	status.PendingSQL = stored.PendingSQL
	status.UnknownValues = stored.UnknownValues
	status.DeletionsHeld = stored.Held.sessions()
	if now.Sub(stored.UnreadableAt) < 24*time.Hour {
		status.UnreadableTime = stored.UnreadableTime
	}
	if !stored.Checkpoint.IsZero() {
		status.Lag = max(now.Sub(stored.Checkpoint), 0)
		status.Behind = isBehind(sync, stored.Checkpoint, now)
	}
	status.Shops = stored.Shops
	for i, shop := range status.Shops {
		status.Shops[i].Behind = isBehind(sync, shop.Checkpoint, now)
	}
	return status, err
}

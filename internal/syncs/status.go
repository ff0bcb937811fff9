package syncs

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/util/message"
)

// behindAfter is the grace period after two missed runs.
const behindAfter = 10 * time.Minute

// Status is the state of a sync at one moment.
type Status struct {
	Progress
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
		secondRun := sync.Cron.Next(sync.Cron.Next(stored.Checkpoint.Add(sync.Lag)))
		status.Lag = max(now.Sub(stored.Checkpoint), 0)
		status.Behind = now.After(secondRun.Add(behindAfter))
	}
	return status, err
}

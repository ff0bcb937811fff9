package syncs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/tokens"
)

// defaultDays is how many whole days a new sync copies, so that its first reports are whole.
const defaultDays = 7

// prepare loads the session's checkpoint. It starts one that is new, and starts
// again if the rows before it are no longer what the destination should hold.
func (r *liveRun) prepare(ctx context.Context) error {
	name := r.session.name
	old, err := load[checkpoint](ctx, r.store, r.sync.StoreKey(), checkpointName(name))
	if err != nil {
		return err
	}
	backfill, err := load[checkpoint](ctx, r.store, r.sync.StoreKey(), backfillCheckpointName(name))
	if err != nil {
		return err
	}
	record, err := r.store.Session(ctx, r.sync.Request.App, name)
	if err != nil && !errors.Is(err, tokens.ErrNoSession) {
		return err
	}
	r.backfilled = backfill.backfilled()
	r.cp = old
	r.cp.Origin = r.account + " " + r.sync.Request.Method
	r.cp.Seller = cmp.Or(record.SellerID, old.Seller)
	r.cp.Values = platform.MergeValues(old.Values, record.ValueDigests)
	r.cp.Settings, r.cp.Filter = settingsHash(r.sync), filterHash(r.sync)
	if old.Settings == "" {
		r.cp.HasRows = r.hadRows
	}

	reason, err := r.reasonToRecopy(ctx, old)
	switch {
	case err != nil:
		return err
	case old.Origin == "":
		r.restart(r.firstCoverage())
	case reason != "":
		return r.recopy(ctx, reason, backfill, old.Filter != r.cp.Filter)
	case old.Seller == r.cp.Seller && old.Settings != "" && maps.Equal(old.Values, r.cp.Values):
		r.report()
		return nil
	}
	return r.save(ctx) // at once, so that a new start does not move while runs fail
}

// reasonToRecopy returns "" if the destination still has what the old checkpoint says.
func (r *liveRun) reasonToRecopy(ctx context.Context, old checkpoint) (string, error) {
	switch {
	case old.Origin == "":
		return "", nil
	case old.Origin != r.cp.Origin:
		return "the app or the method has changed", nil
	case old.Seller != "" && old.Seller != r.cp.Seller || tokens.OtherValues(old.Values, r.cp.Values):
		return "the session has another seller", nil
	case old.Settings != "" && old.Settings != r.cp.Settings:
		return "the destination or the settings have changed", nil
	}
	if emptied, err := r.wasEmptied(ctx, r.session.name, r.cp); !emptied {
		return "", err
	}
	return "the table is new or empty", nil
}

// wasEmptied reports whether the destination has lost all rows of a session.
func (r *Runner) wasEmptied(ctx context.Context, session string, cp checkpoint) (bool, error) {
	if !cp.HasRows {
		return false, nil
	}
	empty, err := r.sink.IsEmpty(ctx, session)
	if err != nil {
		return false, fmt.Errorf("write to %w", err) // a sink's error starts with its destination
	}
	return empty, nil
}

// recopy starts again from the oldest time that the session had, by a run or by a backfill.
func (r *liveRun) recopy(ctx context.Context, reason string, backfill checkpoint, filterChanged bool) error {
	start := earlier(r.cp.Start, cmp.Or(r.sync.Start, r.cp.Start)).Truncate(time.Second)
	if backfill.Origin != "" {
		start = earlier(start, backfill.Start)
	}
	if len(r.backfilled) > 0 {
		start = earlier(start, r.backfilled[0].From)
	}
	fresh := r.newCoverage(start)
	r.log.Warn("the session's rows are copied again", "session", r.session.name, "reason", reason)
	if !fresh.Lost.IsZero() {
		r.log.Warn("the platform no longer serves the oldest rows", "session", r.session.name, "before", fresh.Lost)
	}
	if err := r.forget(ctx, r.session.name, filterChanged); err != nil {
		return err
	}
	r.restart(fresh)
	return r.save(ctx)
}

func (r *liveRun) restart(fresh coverage) {
	r.cp = checkpoint{
		Origin: r.cp.Origin, Seller: r.cp.Seller, Values: r.cp.Values, Settings: r.cp.Settings, Filter: r.cp.Filter,
		coverage: fresh, PrunedAt: r.now(),
	}
}

// firstCoverage returns where a new session begins. A start that the user gave is
// kept even beyond the platform's reach, so that a gap says what is missing.
func (r *Runner) firstCoverage() coverage {
	if start := r.sync.Start.Truncate(time.Second); !start.IsZero() {
		return coverage{Start: start, Through: start}
	}
	year, month, today := r.caller.Now().In(text.China).Date()
	return r.newCoverage(time.Date(year, month, today-defaultDays, 0, 0, 0, 0, text.China))
}

// newCoverage begins at start, or as near to it as the platform serves.
func (r *Runner) newCoverage(start time.Time) coverage {
	src := r.sync.Source
	// The margin is time for the reading, and for a few runs that fail.
	oldest := r.oldestServed().Add(min(time.Hour, src.MaxAge/10)).Truncate(time.Second)
	if start.Before(oldest) {
		return coverage{Start: oldest, Through: oldest, Lost: oldest}
	}
	return coverage{Start: start, Through: start}
}

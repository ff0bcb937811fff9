package syncs

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/util/retry"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/util/message"
)

// A recheckRun reads past ranges again, and counts what it finds.
type recheckRun struct {
	*Runner

	resultMu sync.Mutex // guards the fields below
	result   Recheck
	owed     map[string]time.Time
}

// recheck reads every session from all on, unless that is nil, and each session
// that is owed a recheck from its own time on. The zero time asks for the whole list.
func (r *Runner) recheck(ctx context.Context, all *time.Time, owed map[string]time.Time) (Recheck, map[string]time.Time, error) {
	run := &recheckRun{Runner: r, result: Recheck{LastAt: r.now()}, owed: map[string]time.Time{}}
	if kind := r.sync.To.Kind(); kind != destination.JSONL && kind != destination.Webhook {
		run.result.Repaired = new(int64)
	}
	names, err := retry.ForeverValue(ctx, r.sessionNames, r.storeFailed)
	if err != nil {
		return Recheck{}, nil, err
	}
	err = r.eachSession(ctx, names, func(ctx context.Context, session string) error {
		from, isOwed := owed[session]
		switch {
		case all != nil && (!isOwed || all.Before(from)):
			from = *all
		case !isOwed:
			return nil
		}
		return run.settle(session, from, run.readSession(ctx, session, from))
	})
	switch {
	case ctx.Err() != nil:
	case err != nil:
		run.result.Error = message.Of(err).Store()
		r.log.Warn("recheck failed; it will be tried again", "error", err)
	case run.result.Repaired != nil:
		r.log.Info("recheck done", "rows", run.result.Rows, "repaired", *run.result.Repaired)
	default:
		r.log.Info("recheck done", "rows", run.result.Rows)
	}
	return run.result, run.owed, ctx.Err()
}

// settle remembers a session that failed, so that only it is read again.
func (r *recheckRun) settle(session string, from time.Time, err error) error {
	if err != nil {
		r.resultMu.Lock()
		r.owed[session] = from
		r.resultMu.Unlock()
	}
	return err
}

func (r *recheckRun) count(rows int, written sink.Result) {
	r.resultMu.Lock()
	defer r.resultMu.Unlock()
	r.result.Rows += int64(rows)
	if r.result.Repaired != nil {
		*r.result.Repaired += int64(written.Changed)
	}
}

// readSession reads only what the live sync has passed, so that a row that the
// destination lacks is one that the live sync missed.
func (r *recheckRun) readSession(ctx context.Context, session string, from time.Time) error {
	live, err := load[checkpoint](ctx, r.store, r.sync.StoreKey(), checkpointName(session))
	if err != nil || live.Settings != settingsHash(r.sync) {
		return err // the live sync has yet to copy everything
	}
	if from.IsZero() && r.sync.Source.IsReadWhole() && live.completeSince(r.sync.Source, nil).IsZero() {
		return nil // the live sync is still reading it whole
	}
	// A few rows written now would hide from the live sync that all the others are missing.
	if emptied, err := r.wasEmptied(ctx, session, live); err != nil {
		return err
	} else if emptied {
		r.RunNow()
		return nil
	}
	progress := map[string]*coverage{} // by part; it outlasts a failed attempt
	return retryRange(ctx, func() error {
		parts, err := r.listParts(ctx, session, r.background)
		if err != nil {
			return err
		}
		for _, p := range parts {
			progress[p.name] = cmp.Or(progress[p.name], new(coverage))
		}
		read := func(rd *reader) error {
			rd.isRecheck = true
			rd.onDelivery = r.count
			rd.hasRows.Store(live.HasRows)
			if from.IsZero() {
				return rd.readWhole(ctx)
			}
			c := progress[rd.part]
			oldest := later(later(from, r.sync.Start), r.oldestServed()).Truncate(time.Second)
			span := window{later(oldest, c.Through), earlier(live.part(rd.part).Through, rd.end)}
			return rd.copyRange(ctx, span, c, func() error { return nil })
		}
		if from.IsZero() && r.sync.Source.IsReadWhole() {
			return r.readAllParts(ctx, session, parts, r.background, read)
		}
		return r.eachPart(session, parts, r.background, read)
	})
}

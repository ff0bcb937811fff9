package syncs

import (
	"context"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/util/clock"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/wait"
)

// recheckRetryDelay is the wait after a recheck that failed, if the schedule is sparser.
const recheckRetryDelay = time.Hour

// A Recheck is the state of the scheduled rereading of a past range. It is stored.
type Recheck struct {
	Cron    string    `json:"cron"`
	Running bool      `json:"running,omitempty"`
	NextAt  time.Time `json:"next_at"`
	// These describe the last recheck that has ended.
	LastAt   time.Time      `json:"last_at,omitzero"`
	Rows     int64          `json:"rows"`
	Repaired *int64         `json:"repaired,omitempty"` // nil if the destination cannot tell
	Error    message.Stored `json:"error,omitempty"`
}

// recheckLoop runs each recheck that is due, until ctx is done. The due time moves
// only when a recheck has ended, so an interrupted one runs again.
func (r *Runner) recheckLoop(ctx context.Context) {
	cron := r.sync.Recheck.Cron
	for {
		var due time.Time
		r.update(func() {
			if r.state.Recheck == nil {
				r.state.Recheck = new(Recheck)
			}
			recheck := r.state.Recheck
			if recheck.Cron != cron.String() || clock.WasSetBack(cron, recheck.NextAt, r.now()) {
				recheck.Cron = cron.String()
				recheck.NextAt = cron.Next(r.now())
			}
			due = recheck.NextAt
			recheck.Running = !r.now().Before(due)
		})
		if r.now().Before(due) {
			if !wait.Until(ctx, nil, due, r.now()) {
				return
			}
			continue
		}
		result := r.recheck(ctx)
		if ctx.Err() != nil {
			return
		}
		result.Cron = cron.String()
		result.NextAt = cron.Next(r.now())
		if result.Error != "" {
			result.NextAt = earlier(result.NextAt, r.now().Add(recheckRetryDelay))
		}
		r.update(func() { r.state.Recheck = &result })
	}
}

func (r *Runner) recheck(ctx context.Context) Recheck {
	result := Recheck{LastAt: r.now()}
	var mu sync.Mutex // guards result
	count := func(rows int, written sink.Result) {
		mu.Lock()
		defer mu.Unlock()
		result.Rows += int64(rows)
		if result.Repaired != nil {
			*result.Repaired += int64(written.Changed)
		}
	}
	if kind := r.sync.To.Kind(); kind != destination.JSONL && kind != destination.Webhook {
		result.Repaired = new(int64)
	}
	names, err := r.sessionNames(ctx)
	if err == nil {
		err = r.eachSession(ctx, names, func(ctx context.Context, session string) error {
			return r.recheckSession(ctx, session, count)
		})
	}
	switch {
	case ctx.Err() != nil:
	case err != nil:
		result.Error = message.Of(err).Store()
		r.log.Warn("recheck failed; it will be tried again", "error", err)
	case result.Repaired != nil:
		r.log.Info("recheck done", "rows", result.Rows, "repaired", *result.Repaired)
	default:
		r.log.Info("recheck done", "rows", result.Rows)
	}
	return result
}

// recheckSession reads only what the live sync has passed, so that a row that the
// destination lacks is one that the live sync missed.
func (r *Runner) recheckSession(ctx context.Context, session string, count func(int, sink.Result)) error {
	live, err := load[checkpoint](ctx, r.store, r.sync.Name, checkpointName(session))
	if err != nil || live.Origin == "" {
		return err
	}
	var progress checkpoint
	return retryRange(ctx, func() error {
		rd := r.newReader(session, r.background)
		rd.isRecheck = true
		rd.onDelivery = count
		rd.hasRows.Store(live.HasRows)
		if r.sync.Recheck.Back == 0 || !r.sync.Source.Windowed() {
			return rd.readWhole(ctx)
		}
		oldest := later(r.sync.Start, r.oldestServed())
		from := later(rd.end.Add(-r.sync.Recheck.Back), oldest).Truncate(time.Second)
		span := window{later(from, progress.Through), earlier(live.Through, rd.end)}
		return rd.copyRange(ctx, span, &progress, func() error { return nil })
	})
}

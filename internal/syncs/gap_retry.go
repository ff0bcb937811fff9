package syncs

import (
	"cmp"
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

var gapRetries = retry.Policy{Backoff: time.Minute, MaxBackoff: 24 * time.Hour}

// An UnknownGapError names a gap that does not exist.
type UnknownGapError struct{ error }

// RetryGaps reads the gaps with the given IDs again now, or all gaps if there are
// no IDs. It returns how many it has scheduled.
func (r *Runner) RetryGaps(ctx context.Context, ids []int) (int, error) {
	return r.changeSelectedGaps(ctx, ids, func(gap Gap) []Gap {
		gap.NextTryAt = r.now()
		return []Gap{gap}
	})
}

// DismissGaps forgets the gaps with the given IDs, or all gaps if there are no IDs.
// It returns how many it has removed.
func (r *Runner) DismissGaps(ctx context.Context, ids []int) (int, error) {
	return r.changeSelectedGaps(ctx, ids, func(Gap) []Gap { return nil })
}

func (r *Runner) changeSelectedGaps(ctx context.Context, ids []int, replace func(Gap) []Gap) (changed int, err error) {
	var unknown error
	err = r.changeGaps(ctx, func(list *gapList) bool {
		for _, id := range ids {
			if !list.has(id) {
				unknown = UnknownGapError{message.Errorf("sync %s has no gap %d; it may have been filled", r.sync.Name, id)}
				return false
			}
		}
		var result []Gap
		for _, gap := range list.Gaps {
			if len(ids) > 0 && !slices.Contains(ids, gap.ID) {
				result = append(result, gap)
				continue
			}
			result = append(result, replace(gap)...)
			changed++
		}
		list.Gaps = result
		return changed > 0
	})
	return changed, cmp.Or(unknown, err)
}

// gapLoop retries each gap when it is due, until ctx is done.
func (r *Runner) gapLoop(ctx context.Context) {
	for {
		var due []Gap
		var next time.Time
		err := retry.Forever(ctx, func() (err error) {
			due, next, err = r.takeDueGaps(ctx)
			return err
		}, r.storeFailed)
		if err != nil {
			return
		}
		var retries errgroup.Group
		retries.SetLimit(cap(r.background.windows))
		for _, gap := range due {
			retries.Go(func() error {
				err := r.forSession(ctx, gap.Session, func(ctx context.Context) error { return r.retryGap(ctx, gap) })
				if err != nil && ctx.Err() == nil {
					r.log.Warn("gap not read; it will be tried again", "gap", gap.ID, "session", gap.Session, "error", err)
				}
				return nil
			})
		}
		_ = retries.Wait() // the errors are logged
		if !wait.Until(ctx, r.gapsChanged, next, r.now()) {
			return
		}
	}
}

// takeDueGaps returns one gap for each window that is due, and the next due time.
// It counts the try first, so that a crash cannot cause a tight loop.
func (r *Runner) takeDueGaps(ctx context.Context) (due []Gap, next time.Time, err error) {
	now := r.now()
	oldest := r.oldestServed()
	err = r.changeGaps(ctx, func(list *gapList) (changed bool) {
		for i := range list.Gaps {
			gap := &list.Gaps[i]
			if !gap.NextTryAt.IsZero() && !gap.NextTryAt.After(now) {
				changed = true
				gap.Tries++
				gap.parent = 0
				gap.NextTryAt = now.Add(gapRetries.Delay(gap.Tries + 1))
				sameWindow := func(other Gap) bool {
					return other.Session == gap.Session && other.Part == gap.Part && other.From.Equal(gap.From) && other.To.Equal(gap.To) &&
						(other.RowID == "") == (gap.RowID == "")
				}
				switch {
				case !gap.isWhole() && !gap.To.After(oldest):
					gap.NextTryAt = time.Time{} // the platform no longer serves it
				case !slices.ContainsFunc(due, sameWindow):
					due = append(due, *gap)
				}
			}
			if !gap.NextTryAt.IsZero() && (next.IsZero() || gap.NextTryAt.Before(next)) {
				next = gap.NextTryAt
			}
		}
		return changed
	})
	return due, next, err
}

func (r *Runner) retryGap(ctx context.Context, gap Gap) error {
	rd, err := r.gapReader(ctx, gap)
	if rd == nil {
		return err
	}
	rd.hasRows.Store(true)
	if gap.RowID != "" {
		rd.onlyRows = r.rowsSetAside(gap.Session)
	}
	if gap.isWhole() {
		return rd.readWhole(ctx)
	}
	rd.isolate = true
	gap.From = later(gap.From, r.oldestServed())
	return rd.copyRange(ctx, gap.window, new(coverage), func() error { return nil })
}

// rowsSetAside returns the ids of a session's rows that have gaps of their own.
func (r *Runner) rowsSetAside(session string) map[string]bool {
	r.gapsMu.Lock()
	defer r.gapsMu.Unlock()
	ids := map[string]bool{}
	for _, gap := range r.gaps.Gaps {
		if gap.Session == session && gap.RowID != "" {
			ids[gap.RowID] = true
		}
	}
	return ids
}

func (e UnknownGapError) Unwrap() error { return e.error }

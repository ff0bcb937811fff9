package syncs

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// oldestRowYears is longer than any platform has kept a row unchanged.
const oldestRowYears = 25

// readWhole reads a list without any window. If the platform refuses so many rows, or
// such deep pages, it reads all time as one window, which can be halved.
func (r *reader) readWhole(ctx context.Context) error {
	ignore := func(window) error { return nil }
	err := r.readWindows(ctx, []window{{}}, ignore)
	failure, _ := errors.AsType[windowError](err)
	// A count that is merely wrong would be wrong in every window too, at the cost of hundreds of calls.
	isRefused := failure.refusal.Outcome == platform.Rejected || err == nil && r.wasTooLarge.Load()
	if src := r.sync.Source; !isRefused || !src.Windowed() || src.MaxAge > 0 || r.collect != nil {
		return err
	}

	// A method that needs no window probably takes a wide one, whatever its max_window.
	r.coversAllTime = true
	r.census.noteWindows()
	now := r.caller.Now().Truncate(time.Second)
	if windowsErr := r.readWindows(ctx, []window{{now.AddDate(-oldestRowYears, 0, 0), now}}, ignore); windowsErr != nil {
		if _, isWindowError := errors.AsType[windowError](windowsErr); isWindowError {
			return err
		}
		return windowsErr
	}
	return r.changeGaps(ctx, func(list *gapList) bool {
		return list.subtract(window{}, r.isWholeGap) != nil
	})
}

func (r *reader) isWholeGap(gap Gap) bool {
	return gap.Session == r.session && gap.Part == r.part && gap.isWhole() && gap.RowID == ""
}

func (r *reader) hasWholeGap() bool {
	r.gapsMu.Lock()
	defer r.gapsMu.Unlock()
	return slices.ContainsFunc(r.gaps.Gaps, r.isWholeGap)
}

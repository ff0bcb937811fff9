package stock

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// publish stores the changes at the end of a round, since a sum needs all lists.
func (f *Follower) publish(ctx context.Context) error {
	readAt := slices.MinFunc(f.lists, func(a, b *erpList) int { return a.readAt.Compare(b.readAt) }).readAt
	now := f.opts.Now()
	if now.Sub(readAt) > maxSourceAge || readAt.Before(f.roundAt) && f.roundAt.Before(now) {
		return nil
	}
	if !f.isKnown {
		if err := f.book(f.group).scan(ctx, func(w want) { f.changed[w.Code] = true }); err != nil {
			return err
		}
	}
	codes, deferred := f.settledCodes()
	// After an outage, the old wants of deferred codes must not pass for fresh.
	if len(deferred) > 0 && f.unsettled < maxDeferrals {
		readAt = time.Time{}
	}
	if err := f.save(ctx, codes, readAt); err != nil {
		return err
	}
	if f.unsettled++; !readAt.IsZero() {
		f.unsettled = 0
	}
	f.changed, f.deferred, f.isKnown, f.roundAt = map[string]bool{}, deferred, true, now
	for _, l := range f.lists {
		l.readAt = time.Time{}
	}
	if f.isRerun = len(deferred) > 0 && !f.isRerun; f.isRerun {
		f.cfg.RunLists()
	}
	return nil
}

// settledCodes defers a sum of several rows until a second round agrees. The rows are not read at
// one moment, so a transfer between warehouses can look like a rise, which would undo sales.
func (f *Follower) settledCodes() (codes []string, deferred map[string]int) {
	deferred = map[string]int{}
	for code := range f.changed {
		if isSum := len(f.lists) > 1 || len(f.levels[code]) > 1; isSum && f.deferred[code] < maxDeferrals {
			deferred[code] = f.deferred[code] + 1
		} else {
			codes = append(codes, code)
		}
	}
	for code := range f.deferred {
		if !f.changed[code] {
			codes = append(codes, code)
		}
	}
	return codes, deferred
}

// save stores the wants of some codes, and readAt unless it is zero.
func (f *Follower) save(ctx context.Context, codes []string, readAt time.Time) error {
	epoch, err := f.currentEpoch(ctx)
	if err != nil {
		return err
	}
	return f.change(ctx, f.group, func(h *head, rev uint64) (wants []want, err error) {
		h.ReadAt = cmp.Or(readAt, h.ReadAt)
		stored := make(map[string]want, len(codes))
		isRestored := false
		err = f.book(f.group).get(ctx, codes, func(w want) {
			stored[w.Code] = w
			isRestored = isRestored || w.Epoch != epoch && !w.Missing
		})
		for _, code := range codes {
			available, isListed := sum(f.levels[code])
			if next := followed(stored[code], code, available, isListed, epoch, rev); next.Rev == rev {
				if isRestored {
					next.Raised = 0 // a code that the backup lacks need not be new to the shops
				}
				wants = append(wants, next)
			}
		}
		return wants, err
	})
}

// followed returns the want that follows from what the ERP has. It is old if nothing has changed.
func followed(old want, code string, available int64, isListed bool, epoch int64, rev uint64) want {
	next := old
	next.Missing = !isListed
	switch {
	case !isListed && old.Code == "":
		return old
	case !isListed:
	case old.Code != "" && old.Epoch != epoch:
		// What a backup says of earlier rises proves nothing: they may have been written, and sold, since.
		next.Quantity, next.Raised, next.Epoch = available, 0, epoch
	case old.Code == "" || available > old.Quantity:
		next = want{Code: code, Quantity: available, Raised: rev, Epoch: epoch}
	default:
		next.Quantity = available
	}
	if next != old {
		next.Rev = rev
	}
	return next
}

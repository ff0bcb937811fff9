package stock

import (
	"context"
	"time"
)

// A Reconciler keeps its times by a clock that nobody sets. A step of the host's clock would
// otherwise end its watches and holds early, or stop its reads until the clock had caught up.
// Only stored records and jobs have the host's time.

func (r *Reconciler) now() int64 { return r.clock.Now().UnixMilli() }

// hostAhead returns how many milliseconds the host's clock is ahead of the Reconciler's.
func (r *Reconciler) hostAhead() int64 { return r.opts.Now().Sub(r.clock.Now()).Milliseconds() }

// saveRecords stores records of a shop, and deletes those that are nil.
func (r *Reconciler) saveRecords(ctx context.Context, s *shop, records map[string]*record) error {
	ahead := r.hostAhead()
	stored := make(map[string]*record, len(records))
	for id, rec := range records {
		if rec != nil {
			rec = new(rec.withTimes(func(at int64, _ time.Duration) int64 { return at + ahead }))
		}
		stored[id] = rec
	}
	return s.table.save(ctx, r.cfg.App.Name, stored)
}

// loadRecords returns a shop's records. It brings back the times that are too far ahead,
// as they are if the clock has been set back since they were stored.
func (r *Reconciler) loadRecords(ctx context.Context, s *shop) (records []record, err error) {
	ahead, now := r.hostAhead(), r.now()
	convert := func(at int64, most time.Duration) int64 { return min(at-ahead, now+most.Milliseconds()) }
	err = s.table.scan(ctx, func(rec record) { records = append(records, rec.withTimes(convert)) })
	return records, err
}

// withTimes returns a copy whose times are converted. most is how far in the future each may be.
func (r *record) withTimes(convert func(at int64, most time.Duration) int64) record {
	set := func(at *int64, most time.Duration) {
		if *at != 0 {
			*at = convert(*at, most)
		}
	}
	next := *r
	set(&next.WroteAt, 0)
	set(&next.ZeroedAt, 0)
	set(&next.WatchUntil, lateWrites)
	set(&next.ShortUntil, reportTime)
	if r.Failure != nil {
		next.Failure = new(*r.Failure)
		set(&next.Failure.RetryAt, retryLater.MaxBackoff)
	}
	return next
}

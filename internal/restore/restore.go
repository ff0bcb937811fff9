// Package restore makes a restored store safe to run. A backup does not know what
// happened after it was taken: any write that it has queued may have been sent or
// canceled since. Each store notices a restore in its own way, and both then get the
// precautions of this package.
package restore

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/scheduler"
)

// A Reader is the part of a store that says whether it was restored lately.
type Reader interface {
	Jobs(ctx context.Context, f scheduler.Filter) (scheduler.Page, error)
	Checkpoint(ctx context.Context, sync, name string) ([]byte, error)
}

// A Store notices that it has been restored.
type Store interface {
	Reader
	// Recover does nothing more unless the store has been restored. Then it restarts
	// every refresh cooldown, forgets when schedules are due, passes the last job ID and
	// the last event ID through skip, and calls hold. The store counts as restored until
	// hold has succeeded, so a crash only repeats all this. Daemons that share a store
	// take turns, and the later ones find nothing to do.
	Recover(ctx context.Context, skip func(lastID uint64) uint64, hold func(context.Context) error) error
	scheduler.BatchAmender
	ChangeCheckpoint(ctx context.Context, sync, name string, change func([]byte) ([]byte, error)) error
}

// A Notice records the last restore.
type Notice struct {
	At      time.Time    `json:"at"`
	LastJob scheduler.ID `json:"last_job"` // the newest job of the backup
	Held    int          `json:"-"`        // the writes that this process made uncertain
}

// noticeKey takes the place of a sync's name. No sync has a slash in its name.
const noticeKey = "/restore"

// Options say what Check needs to know of the configuration.
type Options struct {
	Now time.Time
	// IsRead reports whether a job changes nothing at the platform.
	IsRead func(scheduler.Job) bool
	// Also, if set, takes more precautions. It may be called again after a crash.
	Also func(context.Context) error
}

// Check takes the precautions if the store has been restored, and otherwise returns nil.
// No job may start before it has returned.
func Check(ctx context.Context, store Store, opts Options) (*Notice, error) {
	var notice *Notice
	skip := func(last uint64) uint64 { return skipIDs(last, opts.Now) }
	err := store.Recover(ctx, skip, func(ctx context.Context) (err error) {
		notice = &Notice{At: opts.Now.UTC()}
		notice.Held, err = holdWrites(ctx, store, opts)
		if err == nil && opts.Also != nil {
			err = opts.Also(ctx)
		}
		if err != nil {
			return err
		}
		return notice.save(ctx, store)
	})
	if err != nil {
		return nil, fmt.Errorf("check whether the store was restored: %w", err)
	}
	return notice, nil
}

// skipIDs returns an ID above all that were issued after the backup. A fixed gap would
// give the same IDs again when one backup is restored twice. So the ID comes from the
// clock, which runs faster than any daemon issues IDs.
func skipIDs(last uint64, now time.Time) uint64 {
	const (
		idsPerMillisecond = 100
		gap               = 1_000_000_000 // for a clock that is behind
	)
	if fromClock := uint64(max(now.UnixMilli(), 0)) * idsPerMillisecond; fromClock > last {
		return fromClock
	}
	return last + gap
}

// holdWrites makes every unfinished write uncertain. One for the future may have been
// canceled since, and one that only sets a value would undo a later one.
func holdWrites(ctx context.Context, store Store, opts Options) (held int, err error) {
	var writes []scheduler.ID
	for _, state := range []scheduler.State{scheduler.Queued, scheduler.Running} {
		err := eachJob(ctx, store, scheduler.Filter{State: state}, func(job scheduler.Job) func() error {
			if !opts.IsRead(job) && !job.IsVerifying() { // that job sends only reads
				writes = append(writes, job.ID)
			}
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	hold := func(j *scheduler.Job) error {
		if j.State.IsFinal() {
			return scheduler.ErrState
		}
		j.Interrupt("the store was restored from a backup, and the call may have been made or canceled since that was taken", false, opts.Now)
		return nil
	}
	err = scheduler.AmendAll(ctx, store, writes, hold, func(_ scheduler.ID, refusal error) {
		if refusal == nil {
			held++
		}
	})
	return held, err
}

// pageSize is how many changes run at once, and so may share a commit.
const pageSize = 500

// eachJob calls plan for each job, and runs the changes that it returns.
func eachJob(ctx context.Context, store Reader, filter scheduler.Filter, plan func(scheduler.Job) (change func() error)) error {
	filter.Limit = pageSize
	for {
		page, err := store.Jobs(ctx, filter)
		if err != nil {
			return err
		}
		var changes errgroup.Group
		for _, job := range page.Jobs {
			if change := plan(job); change != nil {
				changes.Go(change)
			}
		}
		if err := changes.Wait(); err != nil || page.Next == 0 {
			return err
		}
		filter.Before = page.Next
	}
}

func (n *Notice) save(ctx context.Context, store Store) error {
	newest, err := store.Jobs(ctx, scheduler.Filter{Limit: 1})
	if err != nil {
		return err
	}
	if len(newest.Jobs) > 0 {
		n.LastJob = newest.Jobs[0].ID
	}
	return store.ChangeCheckpoint(ctx, noticeKey, "", func([]byte) ([]byte, error) { return json.Marshal(n) })
}

// minNotice is how long a restore is reported if no write waits. Work may be lost even then.
const minNotice = time.Hour

// Recent returns the time of the last restore while it needs the operator's attention,
// and otherwise the zero time.
func Recent(ctx context.Context, store Reader, now time.Time) (time.Time, error) {
	data, err := store.Checkpoint(ctx, noticeKey, "")
	if err != nil || data == nil {
		return time.Time{}, err
	}
	var notice Notice
	if err := json.Unmarshal(data, &notice); err != nil || now.Sub(notice.At).Abs() < minNotice {
		return notice.At, err
	}
	waiting, err := store.Jobs(ctx, scheduler.Filter{State: scheduler.Uncertain, Before: notice.LastJob + 1, Limit: 1})
	if len(waiting.Jobs) == 0 {
		return time.Time{}, err
	}
	return notice.At, nil
}

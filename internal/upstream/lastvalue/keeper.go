// Package lastvalue makes the last value of an ordering key stay. A platform may still
// execute a write that has timed out, after a later write has succeeded. So the key is
// watched for a while: its value is read, and the last write is repeated if it was undone.
//
// The repeat is a call of its own, and the job stays succeeded. Queuing the job again would
// let a result that its submitter has been told change, or be told twice.
package lastvalue

import (
	"context"
	"encoding/json"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/readback"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

// A Store has the jobs, and keeps the watches in a ledger.
type Store interface {
	Job(ctx context.Context, id scheduler.ID) (scheduler.Job, error)
	Jobs(ctx context.Context, f scheduler.Filter) (scheduler.Page, error)
	Amend(ctx context.Context, id scheduler.ID, change func(*scheduler.Job) error) (scheduler.Job, error)
	ScanLedger(ctx context.Context, sync, session string, after []byte, limit int) (values [][]byte, last []byte, err error)
	SaveLedgerEntries(ctx context.Context, app, sync, session string, values map[string][]byte) error
}

// A Platform makes paced calls.
type Platform interface {
	// Reads returns the reads that show what a job has set. It returns none if the job
	// does not set values, or if they cannot be read.
	Reads(job *scheduler.Job) []readback.Read
	// Read returns the reply of a read that has succeeded.
	Read(ctx context.Context, session string, read readback.Read) (json.RawMessage, error)
	// Now is the platform's clock.
	Now() time.Time
	// MayRepeat reports whether a job's call may be made twice.
	MayRepeat(job *scheduler.Job) bool
	// Repeat makes a job's call once, if mayGo agrees when nothing is left to wait for.
	// An error means that the call was not carried out.
	Repeat(ctx context.Context, job *scheduler.Job, mayGo func() bool) (platform.Result, error)
}

// Config holds the dependencies of a Keeper.
type Config struct {
	App      string
	Scope    string // names the app, and outlasts a rename
	Store    Store
	Platform Platform
	Log      *slog.Logger
	Now      func() time.Time
	// RestoredAt returns when the store was last restored, or the zero time.
	RestoredAt func(context.Context) (time.Time, error)
}

const (
	pageSize  = 1000
	maxChecks = 8 // at once
)

// A Keeper watches the ordering keys of one app. It must be told of each attempt of the app's jobs.
// A nil Keeper may be told too, and watches nothing.
type Keeper struct {
	cfg  Config
	wake wait.Signal

	mu      sync.Mutex // guards watches, and the fields of each
	watches map[string]*watch
}

// New returns a Keeper that does nothing until it is loaded and run.
func New(cfg Config) *Keeper {
	return &Keeper{cfg: cfg, wake: wait.NewSignal(), watches: map[string]*watch{}}
}

// ledger takes the place of a sync's name. No sync has a slash in its name.
func (k *Keeper) ledger() string { return "/last-value/" + k.cfg.Scope }

// Load reads the stored watches, and adds those of the writes that a crash has cut. Call it
// before the app's worker runs. It retries until ctx is done.
func (k *Keeper) Load(ctx context.Context) error {
	for _, load := range []func(context.Context) error{k.loadWatches, k.watchInterrupted} {
		if err := retry.Forever(ctx, func() error { return load(ctx) }, k.logStoreError); err != nil {
			return err
		}
	}
	return nil
}

func (k *Keeper) loadWatches(ctx context.Context) error {
	restoredAt, err := k.cfg.RestoredAt(ctx)
	if err != nil {
		return err
	}
	for after := []byte(nil); ; {
		values, last, err := k.cfg.Store.ScanLedger(ctx, k.ledger(), "", after, pageSize)
		if err != nil || len(values) == 0 {
			return err
		}
		stale := map[string][]byte{}
		for _, value := range values {
			var r record
			switch err := json.Unmarshal(value, &r); {
			case err != nil:
				k.cfg.Log.Error("the watch of an ordering key cannot be read", "error", err)
			case !r.RestoredAt.Equal(restoredAt):
				stale[r.ID] = nil
			default:
				w := newWatch(r.ID)
				w.record, w.isStored, w.until = r, true, time.Now().Add(landingTime)
				w.checkSoon()
				k.mu.Lock()
				k.watches[r.ID] = w
				k.mu.Unlock()
			}
		}
		if len(stale) > 0 {
			if err := k.cfg.Store.SaveLedgerEntries(ctx, k.cfg.App, k.ledger(), "", stale); err != nil {
				return err
			}
		}
		after = last
	}
}

func (k *Keeper) watchInterrupted(ctx context.Context) error {
	filter := scheduler.Filter{App: k.cfg.App, State: scheduler.Running, Limit: pageSize}
	for {
		page, err := k.cfg.Store.Jobs(ctx, filter)
		if err != nil {
			return err
		}
		var saves errgroup.Group // concurrent writes share a commit
		for _, listed := range page.Jobs {
			if listed.OrderingKey != "" {
				saves.Go(func() error { return k.abandonStored(ctx, listed.ID) })
			}
		}
		if err := saves.Wait(); err != nil || page.Next == 0 {
			return err
		}
		filter.Before = page.Next
	}
}

func (k *Keeper) abandonStored(ctx context.Context, id scheduler.ID) error {
	job, err := k.job(ctx, id)
	if job == nil {
		return err
	}
	return k.abandon(ctx, job)
}

// Sending must be called before each attempt of a job. After an error, the job must not be sent.
func (k *Keeper) Sending(ctx context.Context, job *scheduler.Job) error {
	w := k.watchOf(job)
	if w == nil {
		return nil
	}
	k.mu.Lock()
	w.writes++ // from here on, no repeat that was planned earlier can start
	changed := w.addSent(job.ID, k.cfg.Platform.Now())
	repeating := w.repeating
	k.mu.Unlock()
	if repeating != nil {
		<-repeating // the app's timeout bounds this
	}
	if !changed {
		return nil
	}
	return k.save(ctx, w)
}

// Abandoned must be called when the platform may still be working on an attempt that has
// ended, and before the attempt's result is stored.
func (k *Keeper) Abandoned(ctx context.Context, job *scheduler.Job) {
	if err := k.abandon(context.WithoutCancel(ctx), job); err != nil {
		k.logStoreError(err) // the watch is in memory, and its next check stores it
	}
}

// Answered must be called when the platform has given an answer that may end a job.
func (k *Keeper) Answered(job *scheduler.Job) {
	if w := k.watchOf(job); w != nil {
		k.mu.Lock()
		w.checkSoon()
		k.mu.Unlock()
		k.wake.Notify()
	}
}

func (k *Keeper) watchOf(job *scheduler.Job) *watch {
	if k == nil || job.OrderingKey == "" {
		return nil
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.watches) == 0 {
		return nil
	}
	return k.watches[watchID(job)]
}

// abandon starts or extends the watch of a job's key.
func (k *Keeper) abandon(ctx context.Context, job *scheduler.Job) error {
	if k == nil || job.OrderingKey == "" || len(k.cfg.Platform.Reads(job)) == 0 {
		return nil
	}
	id := watchID(job)
	k.mu.Lock()
	w := k.watches[id]
	if w == nil {
		w = newWatch(id)
		k.watches[id] = w
	}
	w.writes++
	w.addSent(job.ID, k.cfg.Platform.Now())
	w.addAbandoned(job.ID)
	w.checkSoon()
	k.mu.Unlock()
	k.wake.Notify()
	return k.save(ctx, w)
}

// save stores the watch as it is now.
func (k *Keeper) save(ctx context.Context, w *watch) error {
	w.saving <- struct{}{}
	defer func() { <-w.saving }()
	if !w.isStored {
		restoredAt, err := k.cfg.RestoredAt(ctx)
		if err != nil {
			return err
		}
		k.mu.Lock()
		w.RestoredAt = restoredAt
		k.mu.Unlock()
	}
	k.mu.Lock()
	data, err := json.Marshal(w.record)
	changes, isOver := w.changes, k.watches[w.ID] != w
	k.mu.Unlock()
	if err != nil || isOver {
		return err
	}
	if err := k.cfg.Store.SaveLedgerEntries(ctx, k.cfg.App, k.ledger(), "", map[string][]byte{w.ID: data}); err != nil {
		return err
	}
	w.isStored = true
	k.mu.Lock()
	w.saved = changes
	k.mu.Unlock()
	return nil
}

// end deletes a watch, unless its key has been written since the count of writes was taken.
func (k *Keeper) end(ctx context.Context, w *watch, writes int) error {
	w.saving <- struct{}{} // a write that comes meanwhile stores the watch again, afterwards
	defer func() { <-w.saving }()
	k.mu.Lock()
	isCurrent := w.writes == writes
	if isCurrent {
		w.changes++
	}
	k.mu.Unlock()
	if !isCurrent {
		return nil
	}
	if err := k.cfg.Store.SaveLedgerEntries(ctx, k.cfg.App, k.ledger(), "", map[string][]byte{w.ID: nil}); err != nil {
		return err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if w.writes == writes {
		delete(k.watches, w.ID)
	}
	return nil
}

// Run checks the watches that are due, until ctx is done.
func (k *Keeper) Run(ctx context.Context) {
	var checks errgroup.Group
	checks.SetLimit(maxChecks)
	for {
		due, next := k.takeDue()
		for _, w := range due {
			checks.Go(func() error {
				k.checkAndSchedule(ctx, w)
				return nil
			})
		}
		// The pause keeps a flood of results from causing a scan each.
		if !wait.Until(ctx, k.wake, next, time.Now()) || !wait.For(ctx, nil, time.Second) {
			_ = checks.Wait() // no check returns an error
			return
		}
	}
}

// takeDue returns the watches to check now, and when the next of the others is due.
func (k *Keeper) takeDue() (due []*watch, next time.Time) {
	now := time.Now()
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, w := range k.watches {
		switch {
		case w.isChecking:
		case !w.due.After(now):
			w.isChecking, w.due = true, time.Time{}
			due = append(due, w)
		case next.IsZero() || w.due.Before(next):
			next = w.due
		}
	}
	return due, next
}

func (k *Keeper) logStoreError(err error) {
	k.cfg.Log.Error("the watches of ordering keys are waiting for the store", "error", err)
}

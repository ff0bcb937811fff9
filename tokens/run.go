package tokens

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

const (
	// maxFlights lets refreshes go on while a few of them hang.
	maxFlights = 8
	storeRetry = time.Second
	pageSize   = 500
)

// Run refreshes sessions as they fall due, those missed while the daemon was
// down first. Once ctx is done it waits for the requests that have left. A
// keeper is run once.
func (k *Keeper) Run(ctx context.Context) {
	ctx = wait.HideDeadline(ctx)
	k.running.Go(func() {
		for k.replan.Wait(ctx) {
			misled := k.misled.Swap(false)
			k.due.Notify()                                                                        // it may be sleeping by the wrong clock
			_ = retry.Forever(ctx, func() error { return k.planAll(ctx, misled) }, k.storeFailed) // fails only when ctx is done
		}
	})

	// A refresh that could not even move its due time would be due again at once.
	var stuck atomic.Bool
	ended := func(err error) {
		_, shut := errors.AsType[*GateError](err)
		_, failed := errors.AsType[*RefreshError](err)
		if err != nil && !shut && !failed && !errors.Is(err, ErrNoSession) && ctx.Err() == nil {
			k.cfg.Log.Warn("refresh not sent", "error", err)
			stuck.Store(true)
		}
	}
	for {
		var next time.Time
		err := retry.Forever(ctx, func() (err error) {
			next, err = k.launchDue(ctx, ended)
			return err
		}, k.storeFailed)
		if err != nil || !wait.Until(ctx, k.due, next, k.cfg.Gateway.Now()) {
			break
		}
		if stuck.Swap(false) {
			wait.For(ctx, nil, storeRetry)
		}
	}

	k.mu.Lock()
	k.stopped = true
	close(k.stop)
	k.mu.Unlock()
	k.running.Wait()
}

func (k *Keeper) storeFailed(err error) {
	k.cfg.Log.Error("refreshes are waiting for the store", "error", err)
}

// launchDue starts the refreshes that are due, and returns when to look again.
func (k *Keeper) launchDue(ctx context.Context, ended func(error)) (time.Time, error) {
	policy := k.policy.Load()
	room := maxFlights
	if policy.SharedGate {
		// Waiting here keeps the sessions in line, the longest due first.
		wait, err := k.cfg.Store.GateWait(ctx, []string{k.appGate()}, policy.MinInterval)
		if err != nil || wait > 0 {
			return k.cfg.Gateway.Now().Add(wait), err
		}
		room = 1
	}
	if k.inFlight() >= room {
		return time.Time{}, nil
	}
	due, err := k.cfg.Store.FirstSessions(ctx, k.cfg.App, ByDue, room+1)
	if err != nil {
		return time.Time{}, err
	}
	isDue := func(r Record) bool { return reached(r.DueAt, k.cfg.Gateway.Now()) }
	for _, r := range due {
		if !isDue(r) {
			return r.DueAt, nil
		}
		if k.inFlight() >= room {
			break
		}
		if _, _, err := k.launch(ctx, r.Name, isDue, ended); err != nil {
			return time.Time{}, err
		}
	}
	return time.Time{}, nil
}

// planAll corrects the stored times that the present policy would set otherwise.
func (k *Keeper) planAll(ctx context.Context, misled bool) error {
	return eachPage(ctx, k.cfg.Store, k.cfg.App, func(r Record) func() error {
		planned, now := r, k.cfg.Gateway.Now()
		if misled && r.State(now) != Expired {
			k.cfg.Usable(r.Name)
		}
		planned.doubtGate(now)
		k.policy.Load().plan(&planned, now)
		if planned.DueAt.Equal(r.DueAt) && planned.RiskAt.Equal(r.RiskAt) {
			return nil
		}
		return func() error {
			_, err := k.change(ctx, r.Name, func(r *Record, _ time.Time) error { return r.exists() })
			return err
		}
	})
}

func (r Record) exists() error {
	if r.Version == 0 {
		return ErrNoSession
	}
	return nil
}

// eachPage visits the app's sessions. The changes that visit returns for one
// page run together, and so share a commit.
func eachPage(ctx context.Context, store Store, app string, visit func(Record) (change func() error)) error {
	for after := ""; ; {
		page, err := store.Sessions(ctx, app, after, pageSize)
		if err != nil || len(page) == 0 {
			return err
		}
		var changes errgroup.Group
		for _, r := range page {
			if change := visit(r); change != nil {
				changes.Go(func() error {
					if err := change(); !errors.Is(err, ErrNoSession) {
						return err
					}
					return nil
				})
			}
		}
		if err := changes.Wait(); err != nil {
			return err
		}
		after = page[len(page)-1].Name
	}
}

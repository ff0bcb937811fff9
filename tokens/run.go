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
	// maxConcurrentRefreshes lets refreshes continue while a few of them hang.
	maxConcurrentRefreshes = 8
	// stalledDelay is the pause after a refresh that could not move its due time.
	stalledDelay = time.Second
	pageSize     = 500
)

// Run refreshes sessions when they are due. Refreshes that were missed while the
// daemon was down go first. When ctx is done, Run waits for the requests that
// have been sent. Run may be called only once.
func (k *Keeper) Run(ctx context.Context) {
	ctx = wait.HideDeadline(ctx)
	k.running.Go(func() { k.replanLoop(ctx) })
	k.running.Go(func() { k.learnLoop(ctx) })

	// A refresh that could not move its due time is due again at once. Without a
	// pause, the loop would spin.
	var stalled atomic.Bool
	ended := func(err error) {
		_, inCooldown := errors.AsType[*GateError](err)
		_, failed := errors.AsType[*RefreshError](err)
		expected := inCooldown || failed || errors.Is(err, ErrNoSession)
		if err != nil && !expected && ctx.Err() == nil {
			k.cfg.Log.Warn("refresh not sent", "error", err)
			stalled.Store(true)
		}
	}
	startDue := func(ctx context.Context) (time.Time, error) { return k.startDueRefreshes(ctx, ended) }
	for {
		next, err := retry.ForeverValue(ctx, startDue, k.logStoreError)
		if err != nil || !wait.Until(ctx, k.due, next, k.cfg.Gateway.Now()) {
			break
		}
		if stalled.Swap(false) {
			wait.For(ctx, nil, stalledDelay)
		}
	}

	k.mu.Lock()
	k.stopped = true
	close(k.stop)
	k.mu.Unlock()
	k.running.Wait()
}

// replanLoop recomputes every session's times after a change of policy or clock.
func (k *Keeper) replanLoop(ctx context.Context) {
	for k.replan.Wait(ctx) {
		clockCorrected := k.clockCorrected.Swap(false)
		k.due.Notify() // Run may have computed its sleep with the wrong clock
		planAll := func() error { return errors.Join(k.AddOwnSession(ctx), k.planAll(ctx, clockCorrected)) }
		_ = retry.Forever(ctx, planAll, k.logStoreError) // fails only when ctx is done
	}
}

func (k *Keeper) logStoreError(err error) {
	k.cfg.Log.Error("refreshes are waiting for the store", "error", err)
}

// startDueRefreshes starts the refreshes that are due, and returns when to check again.
func (k *Keeper) startDueRefreshes(ctx context.Context, ended func(error)) (time.Time, error) {
	policy := k.policy.Load()
	limit := maxConcurrentRefreshes
	if policy.SharedGate {
		// Waiting here keeps the sessions in order, the most overdue first.
		wait, err := k.cfg.Store.GateWait(ctx, []string{appCooldownKey(k.cfg.App)}, policy.MinInterval)
		if err != nil || wait > 0 {
			return k.cfg.Gateway.Now().Add(wait), err
		}
		limit = 1
	}
	if k.inFlightCount() >= limit {
		return time.Time{}, nil
	}
	due, err := k.cfg.Store.FirstSessions(ctx, k.cfg.App, ByDue, limit+1)
	if err != nil {
		return time.Time{}, err
	}
	isDue := func(r Record) bool { return reached(r.DueAt, k.cfg.Gateway.Now()) }
	for _, r := range due {
		if !isDue(r) {
			return r.DueAt, nil
		}
		if k.inFlightCount() >= limit {
			break
		}
		if _, _, err := k.startRefresh(ctx, r.Name, isDue, ended); err != nil {
			return time.Time{}, err
		}
	}
	return time.Time{}, nil
}

// planAll updates the stored times that differ from those of the current policy.
func (k *Keeper) planAll(ctx context.Context, clockCorrected bool) error {
	return forEachSession(ctx, k.cfg.Store, k.cfg.App, func(r Record) func() error {
		planned := r
		now := k.cfg.Gateway.Now()
		if clockCorrected && r.State(now) != Expired {
			k.cfg.Usable(r.Name)
		}
		if r.RefreshSent && !k.isMarking(r.Name) {
			return func() error { return k.recoverRefresh(ctx, r.Name) }
		}
		planned.resetSuspectCooldown(now)
		k.policy.Load().plan(&planned, k.cfg.Gateway.Timeout(), now)
		if planned.DueAt.Equal(r.DueAt) && planned.RiskAt.Equal(r.RiskAt) {
			return nil
		}
		return func() error {
			_, err := k.update(ctx, r.Name, func(r *Record, _ time.Time) error { return r.checkExists() })
			return err
		}
	})
}

func (r Record) checkExists() error {
	if r.Version == 0 {
		return ErrNoSession
	}
	return nil
}

// forEachSession visits the app's sessions, page by page. The changes that visit
// returns for one page run concurrently, so that they share a commit.
func forEachSession(ctx context.Context, store Store, app string, visit func(Record) (change func() error)) error {
	after := ""
	for {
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

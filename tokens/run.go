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
func (m *Manager) Run(ctx context.Context) {
	ctx = wait.HideDeadline(ctx)
	m.running.Go(func() { m.replanLoop(ctx) })
	m.running.Go(func() { m.learnLoop(ctx) })

	// A refresh that could not move its due time is due again at once. Without a
	// pause, the loop would spin.
	var stalled atomic.Bool
	ended := func(err error) {
		_, inCooldown := errors.AsType[*CooldownError](err)
		_, failed := errors.AsType[*RefreshError](err)
		expected := inCooldown || failed || errors.Is(err, ErrNoSession)
		if err != nil && !expected && ctx.Err() == nil {
			m.cfg.Log.Warn("refresh not sent", "error", err)
			stalled.Store(true)
		}
	}
	startDue := func(ctx context.Context) (time.Time, error) { return m.startDueRefreshes(ctx, ended) }
	for {
		next, err := retry.ForeverValue(ctx, startDue, m.logStoreError)
		if err != nil || !wait.Until(ctx, m.due, next, m.cfg.Platform.Now()) {
			break
		}
		if stalled.Swap(false) {
			wait.For(ctx, nil, stalledDelay)
		}
	}

	m.mu.Lock()
	m.stopped = true
	close(m.stop)
	m.mu.Unlock()
	m.running.Wait()
}

// replanLoop recomputes every session's times after a change of policy or clock.
func (m *Manager) replanLoop(ctx context.Context) {
	for m.replan.Wait(ctx) {
		clockCorrected := m.clockCorrected.Swap(false)
		m.due.Notify() // Run may have computed its sleep with the wrong clock
		planAll := func() error { return errors.Join(m.AddOwnSession(ctx), m.planAll(ctx, clockCorrected)) }
		_ = retry.Forever(ctx, planAll, m.logStoreError) // fails only when ctx is done
	}
}

func (m *Manager) logStoreError(err error) {
	m.cfg.Log.Error("refreshes are waiting for the store", "error", err)
}

// startDueRefreshes starts the refreshes that are due, and returns when to check again.
func (m *Manager) startDueRefreshes(ctx context.Context, ended func(error)) (time.Time, error) {
	policy := m.policy.Load()
	limit := maxConcurrentRefreshes
	if policy.SharedCooldown {
		// Waiting here keeps the sessions in order, the most overdue first.
		wait, err := m.cfg.Store.CooldownLeft(ctx, []string{appCooldownKey(m.cfg.App)}, policy.MinInterval)
		if err != nil || wait > 0 {
			return m.cfg.Platform.Now().Add(wait), err
		}
		limit = 1
	}
	if m.inFlightCount() >= limit {
		return time.Time{}, nil
	}
	due, err := m.cfg.Store.FirstSessions(ctx, m.cfg.App, ByDue, limit+1)
	if err != nil {
		return time.Time{}, err
	}
	isDue := func(r Record) bool { return reached(r.DueAt, m.cfg.Platform.Now()) }
	for _, r := range due {
		if !isDue(r) {
			return r.DueAt, nil
		}
		if m.inFlightCount() >= limit {
			break
		}
		if _, _, err := m.startRefresh(ctx, r.Name, isDue, ended); err != nil {
			return time.Time{}, err
		}
	}
	return time.Time{}, nil
}

// planAll updates the stored times that differ from those of the current policy.
func (m *Manager) planAll(ctx context.Context, clockCorrected bool) error {
	return forEachSession(ctx, m.cfg.Store, m.cfg.App, func(r Record) func() error {
		planned := r
		now := m.cfg.Platform.Now()
		if clockCorrected && r.State(now) != Expired {
			m.cfg.Usable(r.Name)
		}
		if r.RefreshSent && !m.isMarking(r.Name) {
			return func() error { return m.recoverRefresh(ctx, r.Name) }
		}
		planned.resetSuspectCooldown(now)
		m.policy.Load().plan(&planned, m.cfg.Platform.Timeout(), now)
		if planned.DueAt.Equal(r.DueAt) && planned.RiskAt.Equal(r.RiskAt) {
			return nil
		}
		return func() error {
			_, err := m.update(ctx, r.Name, func(r *Record, _ time.Time) error { return r.checkExists() })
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

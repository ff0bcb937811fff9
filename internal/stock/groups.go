// Package stock keeps the stock that shops show equal to the wanted quantities.
//
// The wanted quantities are in the store, where any daemon can change them ([Groups]), or the
// owner of an ERP's app ([Follower]). The owner of each shop's app compares them with what its
// syncs list, and writes the differences as ordinary jobs ([Reconciler]).
package stock

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/util/wait"
)

// pollEvery is how often a daemon of a cluster looks for what its peers have asked of a group.
const pollEvery = 500 * time.Millisecond

// Options are what Groups needs.
type Options struct {
	Now func() time.Time
	// RestoredAt returns the time of the last restore, or the zero time.
	RestoredAt func(context.Context) (time.Time, error)
	IsShared   bool // other daemons use the store too
}

// Groups answers for every stock group, on any daemon of a cluster.
type Groups struct {
	store Store
	opts  Options

	changing sync.Mutex // keeps this daemon's changes from making each other start again

	mu       sync.Mutex
	watchers map[wait.Signal]string // the name of the group that each watches
}

// New returns the groups of a store.
func New(store Store, opts Options) *Groups {
	return &Groups{store: store, opts: opts, watchers: map[wait.Signal]string{}}
}

func (gs *Groups) book(g *group.Group) book { return book{gs.store, g.Name} }

// currentEpoch returns the Epoch of the wants that count.
func (gs *Groups) currentEpoch(ctx context.Context) (int64, error) {
	at, err := gs.opts.RestoredAt(ctx)
	if at.IsZero() {
		return 0, err
	}
	return at.UnixNano(), err
}

func (gs *Groups) isSourceStale(g *group.Group, h head) bool {
	return g.From != nil && gs.opts.Now().Sub(h.ReadAt).Abs() > maxSourceAge
}

// change is book.change, and wakes this daemon's watchers.
func (gs *Groups) change(ctx context.Context, g *group.Group, edit func(h *head, rev uint64) ([]want, error)) error {
	gs.changing.Lock()
	defer gs.changing.Unlock()
	defer gs.notify(g) // even after an error, the change may have been stored
	return gs.book(g).change(ctx, edit)
}

func (gs *Groups) notify(g *group.Group) {
	gs.mu.Lock()
	defer gs.mu.Unlock()
	for signal, name := range gs.watchers {
		if name == g.Name {
			signal.Notify()
		}
	}
}

// watch calls look at once, and then whenever a group's head may have changed, until ctx is done.
func (gs *Groups) watch(ctx context.Context, g *group.Group, look func()) {
	signal := wait.NewSignal()
	gs.mu.Lock()
	gs.watchers[signal] = g.Name
	gs.mu.Unlock()
	defer func() {
		gs.mu.Lock()
		defer gs.mu.Unlock()
		delete(gs.watchers, signal)
	}()
	for look(); gs.opts.IsShared && wait.For(ctx, signal, pollEvery) || !gs.opts.IsShared && signal.Wait(ctx); {
		look()
	}
}

// Set stores wanted quantities, all or none. The caller refuses it for a group that follows an ERP.
func (gs *Groups) Set(ctx context.Context, g *group.Group, items []Item) error {
	epoch, err := gs.currentEpoch(ctx)
	if err != nil {
		return err
	}
	return gs.change(ctx, g, func(_ *head, rev uint64) ([]want, error) {
		wants := make([]want, len(items))
		for i, item := range items {
			if item.Code == "" {
				return nil, errors.New("a code is empty")
			}
			wants[i] = want{Code: item.Code, Quantity: max(item.Quantity, 0), Rev: rev, Raised: rev, Epoch: epoch}
		}
		return wants, nil
	})
}

// Run asks the owners of a group's apps to read the ERP and compare the shops now. It does
// not wait for them. A dry run waits, returns the changes, and sends none.
func (gs *Groups) Run(ctx context.Context, g *group.Group, dryRun bool) ([]Change, error) {
	if dryRun {
		return gs.dryRun(ctx, g)
	}
	return nil, gs.change(ctx, g, func(h *head, _ uint64) ([]want, error) {
		h.Runs++
		return nil, nil
	})
}

// Confirm lets the held changes go, and counts their listings.
func (gs *Groups) Confirm(ctx context.Context, g *group.Group) (listings int, err error) {
	err = gs.change(ctx, g, func(h *head, _ uint64) ([]want, error) {
		listings, h.Confirmed = 0, map[string]confirmation{}
		return nil, gs.eachShop(ctx, g, func(app string, s summary) error {
			if s.Held > 0 {
				listings += s.Held
				h.Confirmed[shopKey(g, app, s.Session)] = confirmation{Hold: s.Hold, Rev: h.Rev}
			}
			return nil
		})
	})
	return listings, err
}

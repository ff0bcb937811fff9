package stock

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/syncs/source"
)

// wholeEvery is how often the ERP is read whole. Only that shows the codes that it no longer has.
const wholeEvery = time.Hour

// A Follower turns an ERP's stock into a group's wanted quantities. Only the owner of the ERP's
// app may run one. It keeps the ERP's rows in memory, and so starts with a whole read.
type Follower struct {
	*Groups
	cfg   Config
	group *group.Group
	erp   *mapping.ERP

	mu      sync.Mutex // guards everything below, and the lists' fields
	lists   []*erpList
	levels  map[string][]level // by code, from complete reads only
	changed map[string]bool    // the codes whose wants may be out of date
	isKnown bool               // the stored wants have been compared with levels
}

// A level is one row of the ERP.
type level struct {
	list      *erpList
	row       string
	available int64
	modified  time.Time
	misses    int
}

// An erpList is the observer of one sync, which reads one warehouse or all.
type erpList struct {
	*Follower
	name    string
	staged  map[[2]string]level // by code and row; what runs have read since the last complete one
	began   time.Time
	readAt  time.Time // when the last complete run began, until it is published
	wholeAt time.Time // zero if the next run must be whole
}

// NewFollower returns the follower of a group's ERP.
func (gs *Groups) NewFollower(g *group.Group, cfg Config) *Follower {
	return &Follower{Groups: gs, cfg: cfg, group: g, erp: cfg.App.Platform.Stock.ERP, levels: map[string][]level{}, changed: map[string]bool{}}
}

// Observer returns the observer for one of the ERP's syncs. All must be made before any is run.
func (f *Follower) Observer(list string) syncs.Observer {
	l := &erpList{Follower: f, name: list, staged: map[[2]string]level{}}
	f.lists = append(f.lists, l)
	return l
}

// Run has the ERP read whole whenever a comparison is asked for, until ctx is done.
func (f *Follower) Run(ctx context.Context) {
	var last *head
	f.watch(ctx, f.group, func() {
		h, err := f.book(f.group).head(ctx)
		if err != nil {
			return // the schedule still holds, and the sync reports a store that fails
		}
		if last != nil && h.Runs != last.Runs {
			f.mu.Lock()
			for _, l := range f.lists {
				l.wholeAt = time.Time{}
			}
			f.mu.Unlock()
			f.cfg.RunLists()
		}
		last = &h
	})
}

func (l *erpList) Begin(context.Context, string) syncs.Extent {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.began = l.opts.Now(); l.began.Sub(l.wholeAt).Abs() < wholeEvery {
		return syncs.ReadChanges
	}
	l.wholeAt = time.Time{}
	clear(l.staged)
	return syncs.ReadAll
}

func (l *erpList) Observe(_ context.Context, _ string, rows []source.Row) (rejected []sink.Rejection, _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, row := range rows {
		code, warehouse, available, err := l.erp.Level(row.Data)
		key := [2]string{code, row.ID}
		switch {
		case err != nil:
			rejected = append(rejected, sink.Rejection{Index: i, Reason: err.Error()})
		case code == "" || row.Modified.Before(l.staged[key].modified):
		case warehouse == "" || len(l.group.From.Warehouses) == 0 || warehouse == l.name:
			l.staged[key] = level{list: l, row: row.ID, available: available, modified: row.Modified}
		}
	}
	return rejected, nil
}

func (l *erpList) End(ctx context.Context, _ string, result syncs.RunResult) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !result.Complete {
		l.readAt = time.Time{}
		return nil
	}
	if result.Whole {
		l.wholeAt = l.began
		l.dropMissing()
	}
	for key, next := range l.staged {
		l.keep(key[0], next)
	}
	l.staged, l.readAt = map[[2]string]level{}, l.began
	return l.publish(ctx)
}

func (l *erpList) Purge(context.Context, string) (int64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.wholeAt, l.readAt = time.Time{}, time.Time{}
	clear(l.levels)
	l.isKnown = false
	return 0, nil
}

// keep ignores a row that is older than the one it has. That comes from a replica that lags.
func (l *erpList) keep(code string, next level) {
	levels := l.levels[code]
	i := slices.IndexFunc(levels, func(old level) bool { return old.list == l && old.row == next.row })
	switch {
	case i < 0:
		l.levels[code], l.changed[code] = append(levels, next), true
	case next.modified.IsZero() || !next.modified.Before(levels[i].modified):
		if levels[i].available != next.available || levels[i].misses > 0 {
			l.changed[code] = true
		}
		levels[i] = next
	case levels[i].misses > 0:
		levels[i].misses, l.changed[code] = 0, true
	}
}

// dropMissing counts a miss for each row that a whole read lacks.
func (l *erpList) dropMissing() {
	for code, levels := range l.levels {
		for i, old := range levels {
			if _, isListed := l.staged[[2]string{code, old.row}]; old.list == l && !isListed {
				levels[i].misses++
				l.changed[code] = true
			}
		}
		if l.levels[code] = slices.DeleteFunc(levels, func(old level) bool { return old.misses >= missesToForget }); len(l.levels[code]) == 0 {
			delete(l.levels, code)
		}
	}
}

// sum returns a code's available stock. One row that a read has missed is not taken for 0.
func sum(levels []level) (available int64, isListed bool) {
	for _, l := range levels {
		available += l.available
		isListed = isListed || l.misses == 0
	}
	return max(available, 0), isListed
}

// publish stores the changes once every list has been read completely, since a sum needs them all.
func (f *Follower) publish(ctx context.Context) error {
	readAt := slices.MinFunc(f.lists, func(a, b *erpList) int { return a.readAt.Compare(b.readAt) }).readAt
	if f.opts.Now().Sub(readAt) > maxSourceAge {
		return nil
	}
	epoch, err := f.currentEpoch(ctx)
	if err != nil {
		return err
	}
	book := f.book(f.group)
	if !f.isKnown {
		if err := book.scan(ctx, func(w want) { f.changed[w.Code] = true }); err != nil {
			return err
		}
	}
	codes := slices.Sorted(maps.Keys(f.changed))
	err = f.change(ctx, f.group, func(h *head, rev uint64) (wants []want, err error) {
		h.ReadAt = readAt
		stored := make(map[string]want, len(codes))
		err = book.get(ctx, codes, func(w want) { stored[w.Code] = w })
		for _, code := range codes {
			available, isListed := sum(f.levels[code])
			if next := followed(stored[code], code, available, isListed, epoch, rev); next.Rev == rev {
				wants = append(wants, next)
			}
		}
		return wants, err
	})
	if err != nil {
		return err
	}
	f.changed, f.isKnown = map[string]bool{}, true
	for _, l := range f.lists {
		l.readAt = time.Time{}
	}
	return nil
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

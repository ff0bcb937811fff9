package stock

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/syncs/source"
)

const (
	// wholeEvery is how often the ERP is read whole. Only that shows the codes that it no longer has.
	wholeEvery = time.Hour
	// maxDeferrals is how many rounds a code that keeps changing waits for its sum to stand still.
	maxDeferrals = 2
)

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
	changed map[string]bool    // the codes whose levels have changed in this round
	isKnown bool               // the stored wants have been compared with levels

	// A round ends when every list has been read completely since the last one ended.
	roundAt   time.Time
	deferred  map[string]int // by code, the rounds that it has waited
	unsettled int            // the rounds since head.ReadAt was set
	isRerun   bool           // this round was asked for by the last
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

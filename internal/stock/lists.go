package stock

import (
	"context"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/syncs/source"
)

// Observer returns the observer for the sync of one of the platform's lists.
func (r *Reconciler) Observer(list string) syncs.Observer {
	i := slices.IndexFunc(r.mapping.Lists, func(l mapping.List) bool { return l.Name == list })
	return listObserver{r, &r.mapping.Lists[i]}
}

type listObserver struct {
	*Reconciler
	list *mapping.List
}

// A sighting is a listing as a read has shown it.
type sighting struct {
	mapping.Listing
	readAt time.Time // a result of time.Now
}

func sightings(list *mapping.List, rows []source.Row) (seen []sighting, rejected []sink.Rejection) {
	for i, row := range rows {
		listings, err := list.Listings(row.Data)
		if err != nil {
			rejected = append(rejected, sink.Rejection{Index: i, Reason: err.Error()})
		}
		for _, l := range listings {
			seen = append(seen, sighting{l, row.ReadAt})
		}
	}
	return seen, rejected
}

func (o listObserver) Begin(ctx context.Context, session string) syncs.Extent {
	began := o.now()
	err := o.commit(ctx, func() { // which also loads the shop
		s := o.shop(session)
		s.passes[o.list.Name], s.expectUntil = began, 0
	})
	if err != nil {
		return syncs.ReadNothing
	}
	return syncs.ReadAll
}

func (o listObserver) Observe(ctx context.Context, session string, rows []source.Row) ([]sink.Rejection, error) {
	seen, rejected := sightings(o.list, rows)
	return rejected, o.send(ctx, func() {
		s := o.shops[session]
		if s == nil || !s.isLoaded {
			return // it was removed meanwhile
		}
		for _, shown := range seen {
			l := s.find(shown.ItemID, shown.SKUID)
			if l == nil {
				l = o.add(s, record{ItemID: shown.ItemID, SKUID: shown.SKUID, Code: shown.Code})
				l.foundRev = o.head.Rev
			}
			readAt := o.clock.At(shown.readAt).UnixMilli()
			if l.listedAt = max(l.listedAt, readAt); l.List != o.list.Name || l.Misses > 0 {
				l.List, l.Misses = o.list.Name, 0
				l.touch()
			}
			o.see(l, shown.Listing, readAt)
		}
	})
}

func (o listObserver) End(ctx context.Context, session string, result syncs.RunResult) error {
	return o.commit(ctx, func() {
		s := o.shops[session]
		if s == nil {
			return
		}
		began := s.passes[o.list.Name]
		delete(s.passes, o.list.Name)
		s.isRelisting = s.isRelisting && len(s.passes) > 0
		if result.Complete && !result.SetAside {
			o.countMisses(s, began)
		}
		if result.Complete {
			if s.completed[o.list.Name] = true; len(s.completed) == len(o.mapping.Lists) {
				s.ComparedAt = time.UnixMilli(o.opts.Now().UnixMilli())
				clear(s.completed)
			}
		}
		for _, l := range s.first(firstZero, s.size) {
			o.consider(l)
		}
	})
}

func (o listObserver) countMisses(s *shop, began int64) {
	for l := range s.all {
		if l.List != o.list.Name || l.listedAt >= began || l.Flight != nil {
			continue
		}
		if l.Misses++; l.Misses >= missesToForget {
			o.remove(l)
		} else {
			l.touch()
		}
	}
}

func (o listObserver) Purge(ctx context.Context, session string) (purged int64, err error) {
	err = o.commit(ctx, func() {
		if s := o.shops[session]; s != nil {
			o.forget(s)
		}
	})
	if err != nil {
		return 0, err
	}
	app := o.cfg.App.Name
	listings := listingsOf(o.store, o.group, app, session)
	doomed := map[string]*record{}
	if err := listings.scan(ctx, func(rec record) { doomed[rec.id()] = nil }); err != nil {
		return 0, err
	}
	if err := listings.save(ctx, app, doomed); err != nil {
		return 0, err
	}
	summaries := summariesOf(o.store, o.group, app)
	return int64(len(doomed)), summaries.save(ctx, app, map[string]*summary{session: nil})
}

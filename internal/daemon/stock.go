package daemon

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/restore"
	"github.com/signpace/signpace/internal/stock"
	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/syncs"
)

func (d *Daemon) newStockGroups() *stock.Groups {
	return stock.New(d.dir.Store, stock.Options{
		Now: d.opts.Now, IsShared: d.dir.Shared != nil,
		RestoredAt: func(ctx context.Context) (time.Time, error) { return restore.Last(ctx, d.dir.Store) },
	})
}

// A stockPart is what an app does for a group: it keeps its shops, or follows the ERP.
type stockPart interface {
	Observer(list string) syncs.Observer
	Run(ctx context.Context)
}

// stockParts are by feed, without its List.
type stockParts map[group.Feed]stockPart

func (p stockParts) observer(feed group.Feed) syncs.Observer {
	return p[group.Feed{Group: feed.Group, IsSource: feed.IsSource}].Observer(feed.List)
}

// openStock returns an app's parts in the stock groups. runners must be filled before they run.
func (d *Daemon) openStock(ctx context.Context, cfg *config.Config, app string, opts syncs.Options, runners map[string]*syncs.Runner) (stockParts, error) {
	parts := stockParts{}
	for _, g := range cfg.Stock {
		if feed := (group.Feed{Group: g.Name, IsSource: true}); g.From != nil && g.From.App == app {
			parts[feed] = d.stock.NewFollower(g, stockConfig(cfg, app, feed, opts, runners))
		}
		if feed := (group.Feed{Group: g.Name}); slices.Contains(g.Apps(), app) {
			reconciler, err := d.stock.NewReconciler(ctx, g, stockConfig(cfg, app, feed, opts, runners))
			if err != nil {
				return nil, fmt.Errorf("stock group %s: %w", g.Name, err)
			}
			parts[feed] = reconciler
		}
	}
	return parts, nil
}

func stockConfig(cfg *config.Config, app string, feed group.Feed, opts syncs.Options, runners map[string]*syncs.Runner) stock.Config {
	lists := map[string]config.Sync{}
	for _, s := range cfg.Syncs {
		if s.Stock != nil && s.Request.App == app && s.Stock.Group == feed.Group && s.Stock.IsSource == feed.IsSource {
			lists[s.Stock.List] = s
		}
	}
	return stock.Config{
		App: new(cfg.Apps[app]), Caller: opts.Caller, Log: opts.Log,
		RunLists: func() {
			for _, s := range lists {
				runners[s.Name].RunNow()
			}
		},
		ReadList: func(ctx context.Context, list, session string, observer syncs.Observer) error {
			observed := opts
			observed.Observer = observer
			return syncs.ReadOnce(ctx, lists[list], observed, session)
		},
	}
}

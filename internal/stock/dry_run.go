package stock

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/retry"
)

// dryRunTimeout ends the wait for an app that no daemon runs.
const dryRunTimeout = 30 * time.Minute

// A report is one app's answer to a dry run. It is stored, because another daemon may have asked.
type report struct {
	DryRun  uint64         `json:"dry_run"`
	Changes []Change       `json:"changes,omitempty"`
	Error   message.Stored `json:"error,omitempty"`
}

// reportsOf has a record for each account.
func reportsOf(store Store, g *group.Group) table[report] {
	return table[report]{store, g.Name, "dry_runs"}
}

// An IncompleteError says that a dry run could not read a shop.
type IncompleteError struct{ error }

func (e IncompleteError) Unwrap() error { return e.error }

func (gs *Groups) dryRun(ctx context.Context, g *group.Group) (changes []Change, err error) {
	var number uint64
	err = gs.change(ctx, g, func(h *head, _ uint64) ([]want, error) {
		h.DryRuns++
		number = h.DryRuns
		return nil, nil
	})
	if err != nil {
		return nil, err
	}
	for _, app := range g.Apps() {
		answer, err := gs.awaitReport(ctx, g, app, number)
		if err != nil {
			return nil, err
		}
		changes = append(changes, answer.Changes...)
	}
	slices.SortStableFunc(changes, func(a, b Change) int { return cmp.Compare(a.Code, b.Code) })
	return changes, nil
}

func (gs *Groups) awaitReport(ctx context.Context, g *group.Group, app string, number uint64) (answer report, err error) {
	waiting, stop := context.WithTimeout(ctx, dryRunTimeout)
	defer stop()
	gs.watch(waiting, g, func() {
		if answer, err = reportsOf(gs.store, g).one(ctx, accountOf(g, app)); err != nil || answer.DryRun >= number {
			stop()
		}
	})
	switch {
	case err != nil || ctx.Err() != nil:
		return answer, cmp.Or(err, ctx.Err())
	case answer.DryRun < number:
		return answer, IncompleteError{message.Errorf("app %s did not finish the dry run in time", app)}
	case answer.Error != "":
		return answer, IncompleteError{message.Errorf("%v", answer.Error.Load())}
	}
	return answer, nil
}

// survey answers a dry run. It reads the shops beside their syncs, so what it sees causes no write.
func (r *Reconciler) survey(ctx context.Context, number uint64) {
	answer, app := report{DryRun: number}, r.cfg.App.Name
	sessions, err := sessionsOf(ctx, r.store, r.group, app)
	for _, session := range sessions {
		changes, shopErr := r.surveyShop(ctx, session)
		if shopErr != nil {
			err = message.Errorf("%s/%s could not be read: %w", app, session, shopErr)
			break
		}
		answer.Changes = append(answer.Changes, changes...)
	}
	if err != nil {
		answer = report{DryRun: number, Error: message.Of(err).Store()}
	}
	reports, account := reportsOf(r.store, r.group), accountOf(r.group, app)
	_ = retry.Forever(ctx, func() error { // if ctx has ended, the next Reconciler answers
		r.changing.Lock() // an earlier dry run that ends later must not replace the answer
		defer r.changing.Unlock()
		if last, err := reports.one(ctx, account); cmp.Or(err, ctx.Err()) != nil || last.DryRun > number {
			return err
		}
		return reports.save(ctx, app, map[string]*report{account: &answer})
	}, r.storeFailed)
	r.notify(r.group)
}

func (r *Reconciler) surveyShop(ctx context.Context, session string) (changes []Change, err error) {
	c := &collector{seen: map[[2]string]sighting{}}
	for i := range r.mapping.Lists {
		c.list = &r.mapping.Lists[i]
		if err := r.cfg.ReadList(ctx, c.list.Name, session, c); err != nil {
			return nil, err
		}
	}
	if err := r.commit(ctx, func() { changes = r.foresee(r.shop(session), c.seen) }); err != nil {
		return nil, err
	}
	slices.SortFunc(changes, func(a, b Change) int { return cmp.Or(cmp.Compare(a.ItemID, b.ItemID), cmp.Compare(a.SKUID, b.SKUID)) })
	return changes, nil
}

// foresee returns the writes that would follow from what was seen. It changes nothing.
func (r *Reconciler) foresee(s *shop, seen map[[2]string]sighting) (changes []Change) {
	inStock, dropping := 0, 0
	for _, shown := range seen {
		l := listing{record: record{Code: shown.Code, Quantity: max(shown.Quantity, 0), Skipped: shown.Skipped}, shop: s}
		if known := s.find(shown.ItemID, shown.SKUID); known != nil && known.Code == l.Code {
			l.Settled, l.Confirmed = known.Settled, known.Confirmed
		}
		if l.Skipped != "" {
			continue
		}
		if l.Quantity > 0 {
			inStock++
		}
		g := r.goal(&l)
		if l.isDropping(g) {
			dropping++
		}
		if g.isSet && (l.Quantity > g.target || l.Quantity < g.target && l.owes(g)) {
			changes = append(changes, Change{
				App: r.cfg.App.Name, Session: s.Session, Code: l.Code, ItemID: shown.ItemID, SKUID: shown.SKUID,
				From: l.Quantity, To: g.target, Held: l.isDropping(g),
			})
		}
	}
	for i := range changes {
		changes[i].Held = changes[i].Held && isMassZero(dropping, s.zeroed, inStock)
	}
	return changes
}

// A collector is the observer of a dry run.
type collector struct {
	list *mapping.List
	mu   sync.Mutex
	seen map[[2]string]sighting
}

func (c *collector) Begin(context.Context, string) syncs.Extent { return syncs.ReadAll }

func (c *collector) Observe(_ context.Context, _ string, rows []source.Row) ([]sink.Rejection, error) {
	seen, rejected := sightings(c.list, rows)
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, shown := range seen {
		c.seen[[2]string{shown.ItemID, shown.SKUID}] = shown
	}
	return rejected, nil
}

func (c *collector) End(_ context.Context, _ string, result syncs.RunResult) error {
	if !result.Complete {
		return message.Errorf("a part of the list %s is missing", c.list.Name)
	}
	return nil
}

func (c *collector) Purge(context.Context, string) (int64, error) { return 0, nil }

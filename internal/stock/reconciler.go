package stock

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/util/clock"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

// Config is what the owner of an app gives to a Reconciler or a Follower.
type Config struct {
	App    *config.App
	Caller syncs.Caller
	Log    *slog.Logger
	// RunLists asks the group's syncs of this app for a run.
	RunLists func()
	// ReadList reads one list of a shop for another observer, beside its sync.
	ReadList func(ctx context.Context, list, session string, observer syncs.Observer) error
}

// A Reconciler keeps one app's shops of a group at their targets. Only the app's owner may run one.
//
// Its loop owns all the state below inbox. Lists, reads and jobs run beside it, and send it their results.
type Reconciler struct {
	*Groups
	cfg     Config
	group   *group.Group
	mapping *mapping.Shop
	batch   int // the most listings of different items in one write
	epoch   int64
	clock   *clock.Clock
	work    sync.WaitGroup
	inbox   chan func()

	head     head
	isStale  bool // the ERP has not been read for too long
	wants    map[string]knownWant
	shops    map[string]*shop
	byCode   map[string][]*listing
	flights  map[string]*flight // by the job's key
	timers   timers
	wakeAt   int64
	onSaved  []chan struct{}
	surveyed uint64 // the last dry run that was started
}

type knownWant struct {
	want
	at int64
}

// NewReconciler loads an app's shops.
func (gs *Groups) NewReconciler(ctx context.Context, g *group.Group, cfg Config) (*Reconciler, error) {
	r := &Reconciler{
		Groups: gs, cfg: cfg, group: g, mapping: cfg.App.Platform.Stock.Shop, batch: 1, inbox: make(chan func(), 64),
		clock: clock.New(gs.opts.Now()), wants: map[string]knownWant{}, shops: map[string]*shop{}, byCode: map[string][]*listing{}, flights: map[string]*flight{},
	}
	r.cfg.Log = cfg.Log.With("stock", g.Name)
	for _, w := range r.mapping.Writers {
		if !w.OneItem {
			r.batch = max(r.batch, w.Batch)
		}
	}
	return r, r.load(ctx)
}

func (r *Reconciler) load(ctx context.Context) (err error) {
	if r.epoch, err = r.currentEpoch(ctx); err != nil {
		return err
	}
	if r.head, err = r.book(r.group).head(ctx); err != nil {
		return err
	}
	if err := r.book(r.group).scan(ctx, r.learn); err != nil {
		return err
	}
	r.isStale = r.isSourceStale(r.group, r.head)
	report, err := reportsOf(r.store, r.group).one(ctx, accountOf(r.group, r.cfg.App.Name))
	if err != nil {
		return err
	}
	r.surveyed = report.DryRun
	sessions, err := sessionsOf(ctx, r.store, r.group, r.cfg.App.Name)
	for _, session := range sessions {
		if err := r.loadShop(ctx, r.shop(session)); err != nil {
			return err
		}
	}
	return err
}

// loadShop changes nothing if it fails.
func (r *Reconciler) loadShop(ctx context.Context, s *shop) (err error) {
	if s.saved, err = summariesOf(r.store, r.group, r.cfg.App.Name).one(ctx, s.Session); err != nil {
		return err
	}
	records, err := r.loadRecords(ctx, s)
	if err != nil {
		return err
	}
	s.summary, s.isLoaded = cmp.Or(s.saved, s.summary), true
	for _, rec := range records {
		l := r.add(s, rec)
		if rec.Flight != nil {
			r.adopt(l)
		}
		r.consider(l)
	}
	return nil
}

func (r *Reconciler) goal(l *listing) goal {
	if r.isStale {
		return goal{}
	}
	w := r.wants[l.Code]
	g := goalOf(w.want, r.epoch, r.group, l.shop.share)
	g.knownAt = w.at
	return g
}

func (r *Reconciler) learn(w want) {
	if w.Rev == r.wants[w.Code].Rev {
		return
	}
	r.wants[w.Code] = knownWant{w, r.now()}
	for _, l := range r.byCode[w.Code] {
		r.consider(l)
	}
}

// Run works until ctx is done. Its jobs go on without it, and the next Reconciler takes their results.
func (r *Reconciler) Run(ctx context.Context) {
	defer r.work.Wait()
	changed := wait.NewSignal()
	r.work.Go(func() { r.watch(ctx, r.group, changed.Notify) })
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for isChanged := true; ; {
		err := retry.Forever(ctx, func() error { return r.step(ctx, isChanged) }, r.storeFailed)
		if err != nil {
			return
		}
		timer.Reset(time.Duration(r.wakeAt-r.now()) * time.Millisecond)
		isChanged = false
		select {
		case <-ctx.Done():
			return
		case <-changed:
			isChanged = true
		case <-timer.C:
		case apply := <-r.inbox:
			apply()
		}
		for range len(r.inbox) {
			(<-r.inbox)()
		}
	}
}

func (r *Reconciler) storeFailed(err error) {
	r.cfg.Log.Error("stock is waiting for the store", "error", err)
}

// send has the loop call apply. It does not wait for that.
func (r *Reconciler) send(ctx context.Context, apply func()) error {
	select {
	case r.inbox <- apply:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// commit has the loop call apply, and returns when the result is stored.
func (r *Reconciler) commit(ctx context.Context, apply func()) error {
	saved := make(chan struct{})
	if err := r.send(ctx, func() { apply(); r.onSaved = append(r.onSaved, saved) }); err != nil {
		return err
	}
	select {
	case <-saved:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (r *Reconciler) wakeBy(at int64) { r.wakeAt = min(r.wakeAt, at) }

// step starts whatever is due. After an error it may be called again.
func (r *Reconciler) step(ctx context.Context, isChanged bool) error {
	if isChanged {
		if err := r.follow(ctx); err != nil {
			return err
		}
	}
	r.wakeAt = r.now() + time.Minute.Milliseconds() // for a source that goes stale
	if isStale := r.isSourceStale(r.group, r.head); isStale != r.isStale {
		r.isStale = isStale
		for _, s := range r.shops {
			for l := range s.all {
				r.consider(l)
			}
		}
	}
	r.timers.fire(r.now(), r.consider)
	for _, s := range r.shops {
		if err := r.serve(ctx, s); err != nil {
			return err
		}
	}
	for _, saved := range r.onSaved {
		close(saved)
	}
	if r.onSaved = nil; len(r.timers) > 0 {
		r.wakeBy(r.timers[0].at)
	}
	return nil
}

// follow takes in what has been asked of the group since the last time.
func (r *Reconciler) follow(ctx context.Context) error {
	h, err := r.book(r.group).head(ctx)
	if err == nil && h.Rev != r.head.Rev {
		err = r.book(r.group).since(ctx, r.head.Rev, h.Rev, r.learn)
	}
	if err != nil {
		return err
	}
	if h.Runs != r.head.Runs {
		r.cfg.RunLists()
	}
	if h.DryRuns > r.surveyed {
		r.surveyed = h.DryRuns
		r.work.Go(func() { r.survey(ctx, h.DryRuns) })
	}
	r.head = h
	for _, s := range r.shops {
		if c, found := h.Confirmed[shopKey(r.group, r.cfg.App.Name, s.Session)]; found && s.Held > 0 && c.Hold == s.Hold {
			r.confirm(s, c.Rev)
		}
	}
	return nil
}

func (r *Reconciler) serve(ctx context.Context, s *shop) error {
	if !s.isLoaded { // its session is new, or has come back
		if err := r.loadShop(ctx, s); err != nil {
			return err
		}
	}
	for _, f := range s.adopted {
		slices.SortFunc(f.members, func(a, b *listing) int { return a.Flight.Member - b.Flight.Member })
		r.launch(ctx, f, nil)
	}
	s.adopted = nil
	s.summarize()
	if s.Held > 0 && s.saved.Held == 0 {
		r.cfg.Log.Warn("a change would zero most of a shop, and waits for `signpace stock confirm`", "session", s.Session, "listings", s.Held)
	}
	if err := r.startWrites(ctx, s); err != nil {
		return err
	}
	r.startReads(ctx, s)
	return r.save(ctx, s)
}

// save stores what has changed in a shop. Each commit is kept short, because jobs share it.
func (r *Reconciler) save(ctx context.Context, s *shop) error {
	for ids := range slices.Chunk(slices.Collect(maps.Keys(s.dirty)), batchSize) {
		records := make(map[string]*record, len(ids))
		for _, id := range ids {
			records[id] = s.dirty[id]
		}
		if err := r.saveRecords(ctx, s, records); err != nil {
			return err
		}
	}
	if len(s.dirty) > 0 {
		s.dirty = map[string]*record{} // clear would keep the room, and each later save would walk it
	}
	if s.summary == s.saved {
		return nil
	}
	err := summariesOf(r.store, r.group, r.cfg.App.Name).save(ctx, r.cfg.App.Name, map[string]*summary{s.Session: &s.summary})
	if err == nil {
		s.saved = s.summary
	}
	return err
}

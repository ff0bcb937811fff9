package daemon

import (
	"context"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/road"
	"github.com/signpace/signpace/scheduler"
)

// An app is everything that works for one app: its road, its worker and its
// schedules.
type app struct {
	road   *road.Road
	worker *scheduler.Worker
	cancel context.CancelFunc
	loops  sync.WaitGroup
}

func (d *Daemon) startApp(ctx context.Context, cfg *config.Config, name string) error {
	a := new(app)
	log := d.log.With("app", name)
	settings := cfg.Apps[name]
	settings.Client.Now = d.opts.Now
	var err error
	a.road, err = road.Open(ctx, settings, road.Options{
		Store: d.store, Keys: d.keys, Log: log,
		Usable: func(session string) { a.worker.Wake(session) },
	})
	if err != nil {
		return err
	}
	a.worker = scheduler.NewWorker(scheduler.WorkerConfig{
		App: name, Store: d.store, Limiter: a.road.Limiter, Caller: a.road, Retry: settings.Retry, Log: log, Now: d.opts.Now,
	})

	ctx, a.cancel = context.WithCancel(context.Background())
	a.loops.Go(func() { a.road.Run(ctx) })
	a.loops.Go(func() { a.worker.Run(ctx) })
	for _, s := range cfg.Schedules {
		if s.Job.App != name {
			continue
		}
		recurring := scheduler.Recurring{
			Name: s.Name, Cron: s.Cron, Store: d.store, Log: log, Now: d.opts.Now,
			Spec: func(ctx context.Context) (scheduler.Spec, error) { return d.service.Spec(ctx, s.Job) },
		}
		a.loops.Go(func() { recurring.Run(ctx) })
	}
	d.apps.add(name, a)
	return nil
}

func (a *app) stop() error {
	a.cancel()
	a.loops.Wait()
	return a.road.Close(context.Background())
}

// apps are the apps that this daemon is working.
type apps struct {
	mu     sync.RWMutex // guards byName
	byName map[string]*app
}

func (s *apps) add(name string, a *app) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byName == nil {
		s.byName = map[string]*app{}
	}
	s.byName[name] = a
}

func (s *apps) road(name string) *road.Road {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if a := s.byName[name]; a != nil {
		return a.road
	}
	return nil
}

func (s *apps) stopAll() error {
	s.mu.Lock()
	all := slices.Collect(maps.Values(s.byName))
	clear(s.byName)
	s.mu.Unlock()

	var stops errgroup.Group
	for _, a := range all {
		stops.Go(a.stop)
	}
	return stops.Wait()
}

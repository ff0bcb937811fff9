package daemon

import (
	"maps"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/upstream"
)

// appRegistry holds the apps that this daemon owns.
type appRegistry struct {
	mu     sync.RWMutex // guards byName
	byName map[string]*app
}

func (r *appRegistry) add(name string, a *app) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byName == nil {
		r.byName = map[string]*app{}
	}
	r.byName[name] = a
}

func (r *appRegistry) get(name string) *app {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.byName[name]
}

func (r *appRegistry) upstream(name string) *upstream.Upstream {
	if a := r.get(name); a != nil {
		return a.upstream
	}
	return nil
}

func (r *appRegistry) runner(app, sync string) *syncs.Runner {
	if a := r.get(app); a != nil {
		return a.syncs()[sync]
	}
	return nil
}

func (r *appRegistry) all() map[string]*app {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return maps.Clone(r.byName)
}

func (r *appRegistry) remove(name string) *app {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer delete(r.byName, name)
	return r.byName[name]
}

func (r *appRegistry) stop(name string) error {
	if a := r.remove(name); a != nil {
		return a.stop()
	}
	return nil
}

func (r *appRegistry) stopAll() error {
	var stops errgroup.Group
	for name := range r.all() {
		stops.Go(func() error { return r.stop(name) })
	}
	return stops.Wait()
}

// Package waiters wakes the requests that wait for jobs to end.
package waiters

import (
	"maps"
	"slices"
	"sync"

	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

// A Set holds waiters by job. The zero Set is empty. It is safe for concurrent use.
type Set struct {
	mu    sync.Mutex
	byJob map[scheduler.ID]map[wait.Signal]struct{}
}

// Add adds a waiter, until stop is called.
func (s *Set) Add(id scheduler.ID) (woken <-chan struct{}, stop func()) {
	signal := wait.NewSignal()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byJob == nil {
		s.byJob = map[scheduler.ID]map[wait.Signal]struct{}{}
	}
	if s.byJob[id] == nil {
		s.byJob[id] = map[wait.Signal]struct{}{}
	}
	s.byJob[id][signal] = struct{}{}
	return signal, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.byJob[id], signal)
		if len(s.byJob[id]) == 0 {
			delete(s.byJob, id)
		}
	}
}

// Wake wakes the waiters of the jobs. It never blocks.
func (s *Set) Wake(ids []scheduler.ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range ids {
		for signal := range s.byJob[id] {
			signal.Notify()
		}
	}
}

// Jobs lists the jobs that have a waiter.
func (s *Set) Jobs() []scheduler.ID {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.byJob))
}

package tokens

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
)

// An inFlightRefresh is a refresh in progress. A session has at most one.
type inFlightRefresh struct {
	name           string      // of the session
	marked         atomic.Bool // Record.RefreshSent is about this refresh
	sent           atomic.Bool
	tokenReady     chan struct{} // closed once AccessToken reflects the platform's reply
	markTokenReady func()        // closes tokenReady; safe to call twice
	done           chan struct{}
	err            error // set before done is closed
}

var errStopped = errors.New("the daemon is stopping")

// startRefresh starts a refresh and returns it with true. If the session already
// has a refresh in progress, it returns that one with false. The refresh has its
// own goroutine, so that it continues after its caller stops waiting.
func (m *Manager) startRefresh(ctx context.Context, name string, wanted func(Record) bool, ended func(error)) (*inFlightRefresh, bool, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stopped {
		return nil, false, errStopped
	}
	if flight := m.inFlight[name]; flight != nil {
		return flight, false, nil
	}
	flight := &inFlightRefresh{name: name, tokenReady: make(chan struct{}), done: make(chan struct{})}
	flight.markTokenReady = sync.OnceFunc(func() { close(flight.tokenReady) })
	m.inFlight[name] = flight
	m.running.Go(func() {
		// A caller who is still waiting for the limiter must not delay a stop.
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		go func() {
			wait.Until(ctx, m.stop, time.Time{}, time.Time{})
			cancel()
		}()
		flight.err = m.refresh(ctx, flight, wanted)
		flight.markTokenReady()
		ended(flight.err)
		m.mu.Lock()
		delete(m.inFlight, name)
		m.mu.Unlock()
		close(flight.done)
		m.due.Notify()
	})
	return flight, true, nil
}

// refreshAndWait waits for any refresh of the session that is in progress. It
// then starts its own refresh, and waits for the result.
func (m *Manager) refreshAndWait(ctx context.Context, name string, wanted func(Record) bool) error {
	for {
		flight, started, err := m.startRefresh(ctx, name, wanted, func(error) {})
		if err != nil {
			return err
		}
		select {
		case <-flight.done:
			if started {
				return flight.err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// awaitReply waits for the reply if a refresh request of the session has been sent.
func (m *Manager) awaitReply(ctx context.Context, name string) error {
	m.mu.Lock()
	flight := m.inFlight[name]
	m.mu.Unlock()
	if flight == nil || !flight.sent.Load() {
		return nil
	}
	select {
	case <-flight.tokenReady:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (m *Manager) inFlightCount() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.inFlight)
}

func (m *Manager) isStopped() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.stopped
}

func (m *Manager) isMarking(name string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	flight := m.inFlight[name]
	return flight != nil && flight.marked.Load()
}

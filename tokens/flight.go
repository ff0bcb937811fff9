package tokens

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
)

// A flight is a refresh under way. A session has at most one.
type flight struct {
	name    string
	sent    atomic.Bool
	reply   chan struct{} // closed once Grant reflects the reply
	replied func()
	done    chan struct{}
	err     error // set before done is closed
}

var errStopped = errors.New("the daemon is stopping")

// launch starts a refresh, unless the session has one under way: then it returns
// that one and false. The refresh has its own goroutine, so that it outlives a
// caller who gives up.
func (k *Keeper) launch(ctx context.Context, name string, wanted func(Record) bool, ended func(error)) (*flight, bool, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.stopped {
		return nil, false, errStopped
	}
	if f := k.flights[name]; f != nil {
		return f, false, nil
	}
	f := &flight{name: name, reply: make(chan struct{}), done: make(chan struct{})}
	f.replied = sync.OnceFunc(func() { close(f.reply) })
	k.flights[name] = f
	k.running.Go(func() {
		// A caller who is still waiting for the limiter must not hold up a stop.
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		go func() {
			wait.Until(ctx, k.stop, time.Time{}, time.Time{})
			cancel()
		}()
		f.err = k.refresh(ctx, f, wanted)
		f.replied()
		ended(f.err)
		k.mu.Lock()
		delete(k.flights, name)
		k.mu.Unlock()
		close(f.done)
		k.due.Notify()
	})
	return f, true, nil
}

// fly waits for any refresh of the session that is under way, then makes its own.
func (k *Keeper) fly(ctx context.Context, name string, wanted func(Record) bool) error {
	for {
		f, ours, err := k.launch(ctx, name, wanted, func(error) {})
		if err != nil {
			return err
		}
		select {
		case <-f.done:
			if ours {
				return f.err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// awaitReply waits for a refresh request of the session that has left.
func (k *Keeper) awaitReply(ctx context.Context, name string) error {
	k.mu.Lock()
	f := k.flights[name]
	k.mu.Unlock()
	if f == nil || !f.sent.Load() {
		return nil
	}
	select {
	case <-f.reply:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (k *Keeper) inFlight() int {
	k.mu.Lock()
	defer k.mu.Unlock()
	return len(k.flights)
}

func (k *Keeper) isStopped() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.stopped
}

package alert

import (
	"context"
	"encoding/json"
	"maps"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
)

const (
	// storeWait is how long starting waits for Load, and stopping for Save.
	storeWait   = 2 * time.Second
	saveTimeout = 10 * time.Second
	saveRetry   = 10 * time.Second
)

// A ledger holds every target's record, and saves it in the background: a store
// in trouble is one of the things to raise an alert about.
type ledger struct {
	opts    Options
	changed wait.Signal
	closing chan struct{}
	closed  chan struct{}
	abandon context.CancelFunc

	mu      sync.Mutex
	records map[targetID]record
	unsaved bool
}

func openLedger(ctx context.Context, opts Options) *ledger {
	l := &ledger{
		opts:    opts,
		changed: wait.NewSignal(),
		closing: make(chan struct{}),
		closed:  make(chan struct{}),
		records: map[targetID]record{},
	}
	if err := l.load(ctx); err != nil {
		opts.Log.Warn("cannot read which alerts were sent, so some may be repeated", "error", err)
	}
	// The last save comes after ctx is done.
	ctx, l.abandon = context.WithCancel(context.WithoutCancel(ctx))
	go l.keepSaving(ctx)
	return l
}

func (l *ledger) load(ctx context.Context) error {
	if l.opts.Load == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, storeWait)
	defer cancel()
	var data []byte
	done := make(chan error, 1)
	go func() {
		var err error
		data, err = l.opts.Load(ctx)
		done <- err
	}()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case err := <-done:
		if err != nil || len(data) == 0 {
			return err
		}
	}
	var records map[targetID]record
	if err := json.Unmarshal(data, &records); err != nil {
		return err
	}
	maps.Copy(l.records, records)
	return nil
}

// get returns a copy of a target's record, which is empty for a new target.
func (l *ledger) get(id targetID) record {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := record{}
	maps.Copy(r, l.records[id])
	return r
}

func (l *ledger) put(id targetID, r record) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.records[id] = maps.Clone(r)
	l.touch()
}

func (l *ledger) keepOnly(targets map[targetID]Target) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for id := range l.records {
		if _, ok := targets[id]; !ok {
			delete(l.records, id)
			l.touch()
		}
	}
}

// touch asks for a save. The caller holds mu.
func (l *ledger) touch() {
	l.unsaved = true
	l.changed.Notify()
}

func (l *ledger) keepSaving(ctx context.Context) {
	defer close(l.closed)
	var retry <-chan time.Time
	for last := false; !last; {
		select {
		case <-l.changed:
		case <-retry:
		case <-l.closing:
			last = true
		}
		err := l.save(ctx)
		if err != nil && retry == nil {
			l.opts.Log.Warn("cannot save which alerts were sent, so a restart may repeat some", "error", err)
		}
		if retry = nil; err != nil {
			retry = time.After(saveRetry)
		}
	}
}

func (l *ledger) save(ctx context.Context) error {
	l.mu.Lock()
	records, unsaved := maps.Clone(l.records), l.unsaved
	l.unsaved = false
	l.mu.Unlock()
	if !unsaved || l.opts.Save == nil || ctx.Err() != nil {
		return nil
	}
	data, err := json.Marshal(records)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, saveTimeout)
	defer cancel()
	if err = l.opts.Save(ctx, data); err != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.unsaved = true
	}
	return err
}

// close saves what is unsaved, unless that takes long.
func (l *ledger) close() {
	defer l.abandon()
	close(l.closing)
	select {
	case <-l.closed:
	case <-time.After(storeWait):
	}
}

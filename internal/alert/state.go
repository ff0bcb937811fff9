package alert

import (
	"context"
	"encoding/json"
	"maps"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

const (
	// startStopTimeout is how long a start waits for Load, and a stop waits for Save.
	startStopTimeout = 2 * time.Second
	saveTimeout      = 10 * time.Second
)

var saveRetry = retry.Policy{MaxAttempts: retry.Unlimited, Backoff: 10 * time.Second, MaxBackoff: 10 * time.Second}

// A sentState holds the sent conditions of every target. It saves them in the
// background, because alerts must also be sent when the store fails.
type sentState struct {
	opts       Options
	changed    wait.Signal
	closing    chan struct{}
	closed     chan struct{}
	cancelSave context.CancelFunc

	mu       sync.Mutex
	byTarget map[targetID]sentConditions
	unsaved  bool
}

func openSentState(ctx context.Context, opts Options) *sentState {
	s := &sentState{
		opts:     opts,
		changed:  wait.NewSignal(),
		closing:  make(chan struct{}),
		closed:   make(chan struct{}),
		byTarget: map[targetID]sentConditions{},
	}
	if err := s.load(ctx); err != nil {
		opts.Log.Warn("cannot read which alerts were sent, so some may be repeated", "error", err)
	}
	// The last save comes after ctx is done.
	ctx, s.cancelSave = context.WithCancel(context.WithoutCancel(ctx))
	go s.saveLoop(ctx)
	return s
}

func (s *sentState) load(ctx context.Context) error {
	if s.opts.Load == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, startStopTimeout)
	defer cancel()
	var data []byte
	done := make(chan error, 1)
	go func() {
		var err error
		data, err = s.opts.Load(ctx)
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
	var byTarget map[targetID]sentConditions
	if err := json.Unmarshal(data, &byTarget); err != nil {
		return err
	}
	maps.Copy(s.byTarget, byTarget)
	return nil
}

// get returns a copy of a target's sent conditions. A new target has none.
func (s *sentState) get(id targetID) sentConditions {
	s.mu.Lock()
	defer s.mu.Unlock()
	sent := sentConditions{}
	maps.Copy(sent, s.byTarget[id])
	return sent
}

func (s *sentState) put(id targetID, sent sentConditions) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byTarget[id] = maps.Clone(sent)
	s.markUnsaved()
}

func (s *sentState) keepOnly(targets map[targetID]Target) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id := range s.byTarget {
		if _, ok := targets[id]; !ok {
			delete(s.byTarget, id)
			s.markUnsaved()
		}
	}
}

// markUnsaved asks for a save. The caller holds mu.
func (s *sentState) markUnsaved() {
	s.unsaved = true
	s.changed.Notify()
}

func (s *sentState) saveLoop(ctx context.Context) {
	defer close(s.closed)
	var retryTimer <-chan time.Time
	failures := 0
	for last := false; !last; {
		select {
		case <-s.changed:
		case <-retryTimer:
		case <-s.closing:
			last = true
		}
		err := s.save(ctx)
		if err == nil {
			failures = 0
			retryTimer = nil
			continue
		}
		failures++
		if failures == 1 {
			s.opts.Log.Warn("cannot save which alerts were sent, so a restart may repeat some", "error", err)
		}
		retryTimer = time.After(saveRetry.Delay(failures))
	}
}

func (s *sentState) save(ctx context.Context) error {
	s.mu.Lock()
	byTarget := maps.Clone(s.byTarget)
	unsaved := s.unsaved
	s.unsaved = false
	s.mu.Unlock()
	if !unsaved || s.opts.Save == nil || ctx.Err() != nil {
		return nil
	}
	data, err := json.Marshal(byTarget)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, saveTimeout)
	defer cancel()
	err = s.opts.Save(ctx, data)
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.unsaved = true
	}
	return err
}

// close saves any unsaved change, and waits at most startStopTimeout for that.
func (s *sentState) close() {
	defer s.cancelSave()
	close(s.closing)
	select {
	case <-s.closed:
	case <-time.After(startStopTimeout):
	}
}

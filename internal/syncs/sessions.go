package syncs

import (
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// A session is the progress of one session in this sync. Runner.mu guards its fields.
type session struct {
	name          string
	queued, busy  bool
	lastRunAt     time.Time // the start of the last run that it has finished
	through       time.Time
	completeSince time.Time // gaps aside; zero until all parts have been read
	err           error
}

// maxSessions is how many sessions are copied at once.
func (r *Runner) maxSessions() int { return cap(r.live.windows) }

// Wake tells the runner that a session has a new token. If it is new to the sync
// or was failing, it need not wait for the schedule.
func (r *Runner) Wake(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.sessions[name]
	switch {
	case r.sessions == nil && (r.sync.Sessions == nil || slices.Contains(r.sync.Sessions, name)):
		r.woken = append(r.woken, name)
		r.wake.Notify()
	case s == nil && r.sync.Sessions == nil:
		s = &session{name: name}
		r.sessions[name] = s
	}
	if s != nil && (s.err != nil || s.lastRunAt.IsZero()) {
		r.enqueue(s)
		r.wake.Notify()
	}
}

// checkNewSessions asks for a run if a session that has never been copied was woken
// before the first run, while the runner knew no sessions.
func (r *Runner) checkNewSessions(ctx context.Context) error {
	r.mu.Lock()
	woken := r.woken
	r.mu.Unlock()
	for _, name := range woken {
		cp, err := r.store.Checkpoint(ctx, r.sync.StoreKey(), checkpointName(name))
		if err != nil {
			return err
		}
		if cp == nil {
			r.RunNow()
			break
		}
	}
	r.mu.Lock()
	r.woken = r.woken[len(woken):]
	r.mu.Unlock()
	return nil
}

func (r *Runner) sessionNames(ctx context.Context) ([]string, error) {
	if r.sync.Sessions != nil {
		return r.sync.Sessions, nil
	}
	var names []string
	for after := ""; ; after = names[len(names)-1] {
		page, err := r.store.Sessions(ctx, r.sync.Request.App, after, 1000)
		if err != nil || len(page) == 0 {
			return names, err
		}
		for _, record := range page {
			names = append(names, record.Name)
		}
	}
}

func (r *Runner) beginRun(names []string) {
	r.runWanted = false
	r.runAt = later(r.now(), r.state.LastRunAt.Add(1))
	r.state.Cron = r.sync.Cron.String()
	r.state.Settings = settingsHash(r.sync)
	r.state.NextRunAt = r.sync.Cron.Next(r.now())
	known := r.sessions
	r.sessions = make(map[string]*session, len(names))
	for name, s := range known {
		if s.busy || s.queued {
			r.sessions[name] = s // even if it has gone, it must not be started twice
		}
	}
	for _, name := range names {
		s := known[name]
		if s == nil {
			s = &session{name: name}
		}
		r.sessions[name] = s
		r.enqueue(s)
	}
	r.changed.Notify()
}

// enqueue has a session copied once more. One that is busy joins the queue when
// it has finished, so the runs that it misses collapse into one.
func (r *Runner) enqueue(s *session) {
	if !s.queued && !s.busy {
		r.queue = append(r.queue, s)
	}
	s.queued = true
}

func (r *Runner) finish(ctx context.Context, s *session, runAt time.Time, err error) {
	if ctx.Err() != nil || errors.Is(err, upstream.ErrClosed) {
		return // it stays busy in the stored state, which is what resumes it
	}
	if delay, ok := errors.AsType[*limiter.Delay](err); ok && delay.Reason == limiter.Paused {
		err = nil // a pause is no failure; the growing lag shows it
	}
	if errors.Is(err, tokens.ErrNoSession) {
		err = errors.New("there is no such session; add it with `signpace session add`")
	}
	r.update(func() {
		if err != nil && (s.err == nil || s.err.Error() != err.Error()) {
			r.log.Warn("sync failed; it will be tried again", "session", s.name, "error", err)
		}
		switch {
		case err == nil && s.err != nil:
			r.retries = 0
		case err != nil && r.retryAt.IsZero():
			r.retries++
			r.retryAt = r.now().Add(retryFailed.Delay(r.retries))
		}
		s.busy = false
		s.lastRunAt = runAt
		s.err = err
		r.busy--
		if s.queued {
			r.queue = append(r.queue, s)
		}
	})
	r.wake.Notify()
}

// eachSession runs f for the sessions concurrently, and returns the first error.
// One failure stops no other session.
func (r *Runner) eachSession(ctx context.Context, names []string, f func(ctx context.Context, session string) error) error {
	var sessions errgroup.Group
	sessions.SetLimit(r.maxSessions())
	for _, name := range names {
		sessions.Go(func() error {
			if err := r.forSession(ctx, name, func(ctx context.Context) error { return f(ctx, name) }); err != nil {
				return sessionError(name, err)
			}
			return nil
		})
	}
	return sessions.Wait()
}

func sessionError(session string, err error) error {
	if session == "" {
		return err
	}
	return message.Errorf("session %s: %w", session, err)
}

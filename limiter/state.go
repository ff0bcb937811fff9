package limiter

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"
)

// A Store keeps each limiter's state, which is opaque to it.
type Store interface {
	// Limits returns the state last saved for the app, or nil, and how long ago
	// that was. When in doubt it understates the age.
	Limits(ctx context.Context, app string) (state []byte, age time.Duration, err error)
	// SaveLimits durably replaces the app's state.
	SaveLimits(ctx context.Context, app string, state []byte) error
}

// Calls at a fast rate are not stored one by one. Instead a restarted limiter
// waits this long, after which none of them matters.
const restartWait = 1025 * time.Millisecond // a stretched second

// A call at a slow rate is stored before it leaves, which a slow connection can
// put off by up to this long.
const maxLag = 30 * time.Second

// state is a limiter as stored. It holds spans of time rather than moments, so
// that setting the host's clock shortens none of them.
type state struct {
	App           laneState            `json:"app"`
	Methods       map[string]laneState `json:"methods,omitempty"`
	Day           int64                `json:"day"`
	Used          int                  `json:"used"`
	Late          int                  `json:"late,omitempty"`
	Spent         bool                 `json:"spent,omitempty"`
	SpentSessions []string             `json:"spent_sessions,omitempty"`
	Pause         *Pause               `json:"pause,omitempty"`
}

type laneState struct {
	Ban     time.Duration `json:"ban,omitempty"`
	Wait    time.Duration `json:"wait,omitempty"`   // for the next call at a slow rate
	Unsent  bool          `json:"unsent,omitempty"` // Wait starts only when a call has left
	Learned int           `json:"learned,omitempty"`
	Of      string        `json:"of,omitempty"` // the configured rate that Wait and Learned belong to
}

func (ln *lane) state(now time.Time) laneState {
	s := laneState{
		Ban:    max(ln.banned.Sub(now), 0),
		Wait:   max(ln.pace.resumeIn(now), ln.openAt.Sub(now)),
		Unsent: ln.pace.unsent > 0 && ln.pace.interval() > restartWait,
	}
	if ln.slowed() {
		s.Learned = ln.pace.limit
	}
	if s.Wait > 0 || s.Learned > 0 {
		s.Of = ln.limits.Rate.String()
	}
	return s
}

func (ln *lane) restore(s laneState, age time.Duration, now time.Time) {
	ln.banned = now.Add(s.Ban - age)
	if s.Of != ln.limits.Rate.String() {
		s.Wait = min(s.Wait, ln.pace.interval())
	} else if s.Learned > 0 {
		ln.setLimit(s.Learned, now)
		ln.riseAt = now.Add(minCalm)
	}
	if s.Unsent {
		age = max(age-maxLag, 0)
	}
	if ln.pace.limit > 0 {
		ln.openAt = now.Add(max(s.Wait-age, restartWait))
	}
}

func (l *Limiter) restore(saved []byte, age time.Duration) error {
	var s state
	if err := json.Unmarshal(saved, &s); err != nil {
		return err
	}
	now := time.Now()
	l.app.restore(s.App, age, now)
	for name := range s.Methods {
		l.method(name, now)
	}
	for name, ln := range l.methods {
		ln.restore(s.Methods[name], age, now)
	}
	l.quota = quota{day: s.Day, used: s.Used, late: s.Late, covered: s.Used, spent: s.Spent, sessions: map[string]bool{}}
	for _, name := range s.SpentSessions {
		l.quota.sessions[name] = true
	}
	l.pause = s.Pause
	return nil
}

func (l *Limiter) snapshot(used int) state {
	now := time.Now()
	s := state{
		App: l.app.state(now), Methods: map[string]laneState{}, Pause: l.pause,
		Day: l.quota.day, Used: used, Late: l.quota.late, Spent: l.quota.spent,
		SpentSessions: slices.Collect(maps.Keys(l.quota.sessions)),
	}
	for name, ln := range l.methods {
		if ms := ln.state(now); ms != (laneState{}) {
			s.Methods[name] = ms
		}
	}
	return s
}

func (l *Limiter) save(ctx context.Context) error {
	return l.saveIf(ctx, func() bool { return true })
}

func (l *Limiter) saveAgain() {
	l.mu.Lock()
	l.resave = nil
	l.mu.Unlock()
	_ = l.saveIf(context.Background(), func() bool { return l.unsaved && !l.closed }) // a failure comes back here
}

// saveIf stores the state if needed says so. It asks again once its turn has
// come, since the write before may have done the work.
func (l *Limiter) saveIf(ctx context.Context, needed func() bool) error {
	l.mu.Lock()
	if !needed() {
		l.mu.Unlock()
		return nil
	}
	l.mu.Unlock()

	l.saving.Lock()
	defer l.saving.Unlock()
	l.mu.Lock()
	if !needed() {
		l.mu.Unlock()
		return nil
	}
	s := l.snapshot(max(l.quota.ahead(l.cfg.DailyQuota), l.quota.covered))
	l.mu.Unlock()
	return l.write(ctx, s)
}

// Close stores the exact count of the day's calls. No permit may be in use.
func (l *Limiter) Close(ctx context.Context) error {
	l.saving.Lock()
	defer l.saving.Unlock()
	l.mu.Lock()
	l.closed = true
	if l.timer != nil {
		l.timer.Stop()
	}
	s := l.snapshot(l.quota.used)
	l.mu.Unlock()
	return l.write(ctx, s)
}

func (l *Limiter) write(ctx context.Context, s state) error {
	data, err := json.Marshal(s)
	if err == nil {
		err = l.store.SaveLimits(ctx, l.name, data)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unsaved = err != nil; l.unsaved {
		// A ban that is known only here would be lost with the process, and
		// during it no call comes to save it.
		if l.resave == nil && !l.closed {
			l.resave = time.AfterFunc(time.Second, l.saveAgain)
		}
		return fmt.Errorf("store the limits of app %s: %w", l.name, err)
	}
	if l.quota.day == s.Day {
		l.quota.covered = s.Used
	}
	return nil
}

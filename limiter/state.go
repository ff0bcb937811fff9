package limiter

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"
)

// A Store keeps each limiter's state as opaque bytes.
type Store interface {
	// Limits returns the state last saved for the app, or nil, and how long ago
	// that was. If the age is uncertain, it returns the lower value.
	Limits(ctx context.Context, app string) (state []byte, age time.Duration, err error)
	// SaveLimits durably replaces the app's state.
	SaveLimits(ctx context.Context, app string, state []byte) error
}

// restartWait is how long a restarted limiter waits. Calls at a fast rate are not
// stored one by one, and after this time none of them counts.
const restartWait = 1025 * time.Millisecond // one second times windowFactor

// maxSendDelay is the longest expected time from storing a call at a slow rate to
// sending it. A slow connection causes this delay.
const maxSendDelay = 30 * time.Second

// state is a limiter as stored. It holds durations and no timestamps, so that
// setting the host's clock shortens no wait.
type state struct {
	App           scopeState            `json:"app"`
	Methods       map[string]scopeState `json:"methods,omitempty"`
	Sessions      map[string]scopeState `json:"sessions,omitempty"`
	Day           int64                 `json:"day"`
	DayExtension  time.Duration         `json:"day_extension,omitempty"` // see quota.extension
	Used          int                   `json:"used"`
	Late          int                   `json:"late,omitempty"`
	Spent         bool                  `json:"spent,omitempty"`
	SpentSessions []string              `json:"spent_sessions,omitempty"`
	SpentMethods  []string              `json:"spent_methods,omitempty"`
	Pause         *Pause                `json:"pause,omitempty"`
}

type scopeState struct {
	Ban       time.Duration `json:"ban,omitempty"`
	Wait      time.Duration `json:"wait,omitempty"`   // for the next call at a slow rate
	Unsent    bool          `json:"unsent,omitempty"` // Wait starts only when the call has been sent
	Learned   int           `json:"learned,omitempty"`
	Inherited Rate          `json:"inherited,omitzero"` // the app's rate that Learned was lowered from
	Of        string        `json:"of,omitempty"`       // the configured rate that Wait and Learned belong to
}

func (s *scopeLimiter) state(now time.Time) scopeState {
	saved := scopeState{
		Ban:    max(s.bannedUntil.Sub(now), 0),
		Wait:   max(s.pacer.resumeIn(now), s.resumeAt.Sub(now)),
		Unsent: s.pacer.unsent > 0 && s.pacer.interval() > restartWait,
	}
	if s.slowed() {
		saved.Learned = s.pacer.limit
		saved.Inherited = s.inherited
	}
	if saved.Wait > 0 || saved.Learned > 0 {
		saved.Of = s.limits.Rate.String()
	}
	return saved
}

func (s *scopeLimiter) restore(saved scopeState, age time.Duration, now time.Time) {
	s.bannedUntil = now.Add(saved.Ban - age)
	if saved.Of != s.limits.Rate.String() {
		saved.Wait = min(saved.Wait, s.pacer.interval())
	} else if saved.Learned > 0 {
		s.inherited = saved.Inherited
		s.setLimit(saved.Learned, now)
		s.increaseAt = now.Add(minStablePeriod)
	}
	if saved.Unsent {
		age = max(age-maxSendDelay, 0)
	}
	if s.pacer.limit > 0 {
		s.resumeAt = now.Add(max(saved.Wait-age, restartWait))
	}
}

func (l *Limiter) restore(data []byte, age time.Duration) error {
	var saved state
	if err := json.Unmarshal(data, &saved); err != nil {
		return err
	}
	now := time.Now()
	l.app.restore(saved.App, age, now)
	for name := range saved.Methods {
		l.method(name, now)
	}
	for name, method := range l.methods {
		method.restore(saved.Methods[name], age, now)
	}
	for name, session := range saved.Sessions {
		l.session(name, now).restore(session, age, now)
	}
	l.quota = quota{
		day:      saved.Day,
		used:     saved.Used,
		late:     saved.Late,
		stored:   saved.Used,
		spent:    saved.Spent,
		sessions: withNames(nil, saved.SpentSessions...),
		methods:  withNames(nil, saved.SpentMethods...),
	}
	if saved.DayExtension > 0 {
		l.quota.keepUntil = now.Add(saved.DayExtension - age)
	}
	l.pause = saved.Pause
	return nil
}

func (l *Limiter) snapshot(used int) state {
	now := time.Now()
	return state{
		App:           l.app.state(now),
		Methods:       statesOf(l.methods, now),
		Sessions:      statesOf(l.sessions, now),
		Pause:         l.pause,
		Day:           l.quota.day,
		DayExtension:  l.quota.extension(now),
		Used:          used,
		Late:          l.quota.late,
		Spent:         l.quota.spent,
		SpentSessions: slices.Collect(maps.Keys(l.quota.sessions)),
		SpentMethods:  slices.Collect(maps.Keys(l.quota.methods)),
	}
}

// statesOf leaves out the scopes that have nothing to remember.
func statesOf(scopes map[string]*scopeLimiter, now time.Time) map[string]scopeState {
	states := map[string]scopeState{}
	for name, scope := range scopes {
		if saved := scope.state(now); saved != (scopeState{}) {
			states[name] = saved
		}
	}
	return states
}

func (l *Limiter) save(ctx context.Context) error {
	return l.saveIf(ctx, func() bool { return true })
}

func (l *Limiter) retrySave() {
	l.mu.Lock()
	l.saveTimer = nil
	l.mu.Unlock()
	_ = l.saveIf(context.Background(), func() bool { return l.unsaved && !l.closed }) // a failure schedules another retry
}

// saveIf stores the state if needed returns true. It calls needed again after it
// gets saveMu, because the previous write may have stored the same change.
func (l *Limiter) saveIf(ctx context.Context, needed func() bool) error {
	l.mu.Lock()
	if !needed() {
		l.mu.Unlock()
		return nil
	}
	l.mu.Unlock()

	l.saveMu.Lock()
	defer l.saveMu.Unlock()
	l.mu.Lock()
	if !needed() {
		l.mu.Unlock()
		return nil
	}
	saved := l.snapshot(max(l.quota.countToStore(l.cfg.DailyQuota), l.quota.stored))
	l.mu.Unlock()
	return l.write(ctx, saved)
}

// Close stores the exact count of the day's calls. No permit may be in use.
func (l *Limiter) Close(ctx context.Context) error {
	l.saveMu.Lock()
	defer l.saveMu.Unlock()
	l.mu.Lock()
	l.closed = true
	if l.timer != nil {
		l.timer.Stop()
	}
	saved := l.snapshot(l.quota.used)
	l.mu.Unlock()
	return l.write(ctx, saved)
}

func (l *Limiter) write(ctx context.Context, saved state) error {
	data, err := json.Marshal(saved)
	if err == nil {
		err = l.store.SaveLimits(ctx, l.name, data)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.unsaved = err != nil
	if l.unsaved {
		// Retry on a timer. A ban that is only in memory would be lost in a crash,
		// and during a ban no call triggers a save.
		if l.saveTimer == nil && !l.closed {
			l.saveTimer = time.AfterFunc(time.Second, l.retrySave)
		}
		return fmt.Errorf("store the limits of app %s: %w", l.name, err)
	}
	if l.quota.day == saved.Day {
		l.quota.stored = saved.Used
	}
	return nil
}

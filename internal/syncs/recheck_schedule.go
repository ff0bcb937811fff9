package syncs

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/util/clock"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/wait"
)

// recheckRetryDelay is the wait after a recheck that failed, if the schedules are sparser.
const recheckRetryDelay = time.Hour

// A Recheck is the state of the rereading of past ranges. It is stored.
type Recheck struct {
	Running bool      `json:"running,omitempty"`
	NextAt  time.Time `json:"next_at,omitzero"`
	// These describe the last recheck that has ended.
	LastAt   time.Time      `json:"last_at,omitzero"`
	Rows     int64          `json:"rows"`
	Repaired *int64         `json:"repaired,omitempty"` // nil if the destination cannot tell
	Error    message.Stored `json:"error,omitempty"`
}

// recheckState changes only when a recheck has ended, so an interrupted one runs again. It is stored.
type recheckState struct {
	Recheck
	Due      map[string]time.Time `json:"due,omitempty"`      // by schedule
	WantedAt time.Time            `json:"wanted_at,omitzero"` // of the operator's request
	// Owed has, for each session whose recheck failed, the time from which to read.
	Owed    map[string]time.Time `json:"owed,omitempty"`
	RetryAt time.Time            `json:"retry_at,omitzero"`
}

// RecheckNow asks for a run and for the widest recheck, and returns a time no later
// than the start of either.
func (r *Runner) RecheckNow() time.Time {
	at := r.RunNow()
	r.update(func() { r.state.Recheck.WantedAt = later(at, r.state.Recheck.WantedAt.Add(1)) })
	r.recheckWanted.Notify()
	return at
}

// recheckLoop runs the rechecks that are due, until ctx is done. Those that are due
// together are read as one.
func (r *Runner) recheckLoop(ctx context.Context) {
	for {
		now := r.now()
		var before recheckState
		r.update(func() {
			r.state.Recheck.schedule(r.sync.Rechecks, now)
			before = r.state.Recheck
		})
		if !before.Running {
			if !wait.Until(ctx, r.recheckWanted, before.NextAt, now) {
				return
			}
			continue
		}
		from, next := r.dueRechecks(before, now)
		result, owed, err := r.recheck(ctx, from, before.Owed)
		if err != nil {
			return
		}
		result.LastAt = later(now, before.WantedAt)
		r.update(func() {
			after := recheckState{Recheck: result, Due: next, Owed: owed}
			if wanted := r.state.Recheck.WantedAt; !wanted.Equal(before.WantedAt) {
				after.WantedAt = wanted
			}
			if len(owed) > 0 {
				after.RetryAt = r.now().Add(recheckRetryDelay)
			}
			r.state.Recheck = after
		})
	}
}

// schedule brings the due times into line with the configuration, and sets NextAt and Running.
func (s *recheckState) schedule(rechecks []config.Recheck, now time.Time) {
	known := s.Due
	s.Due = map[string]time.Time{}
	s.NextAt = s.RetryAt
	for _, recheck := range rechecks {
		due, found := known[recheck.Cron.String()]
		if !found || clock.WasSetBack(recheck.Cron, due, now) {
			due = recheck.Cron.Next(now)
		}
		s.Due[recheck.Cron.String()] = due
		if s.NextAt.IsZero() || due.Before(s.NextAt) {
			s.NextAt = due
		}
	}
	s.Running = !s.WantedAt.IsZero() || !s.NextAt.IsZero() && !now.Before(s.NextAt)
}

// dueRechecks returns the time from which every session is to be read, if any, and
// the due times after that. A recheck that is late still reads from where it would have.
func (r *Runner) dueRechecks(s recheckState, now time.Time) (from *time.Time, next map[string]time.Time) {
	include := func(recheck config.Recheck, due time.Time) {
		var start time.Time
		if recheck.Back > 0 && r.sync.Source.Windowed() {
			start = r.caller.Now().Add(due.Sub(now) - r.sync.Lag - recheck.Back)
		}
		if from == nil || start.Before(*from) {
			from = &start
		}
	}
	if !s.WantedAt.IsZero() {
		include(r.sync.FullRecheck(), now)
	}
	next = map[string]time.Time{}
	for _, recheck := range r.sync.Rechecks {
		key := recheck.Cron.String()
		next[key] = s.Due[key]
		if !now.Before(s.Due[key]) {
			include(recheck, s.Due[key])
			next[key] = recheck.Cron.Next(now)
		}
	}
	return from, next
}

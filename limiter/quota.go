package limiter

import (
	"time"

	"github.com/signpace/signpace/internal/util/clock"
)

const (
	day = 24 * time.Hour
	// The platforms' day starts at 00:00 GMT+8. The limiter's day starts a little later,
	// because the platform's clock is known only to the second.
	dayShift = 8*time.Hour - 2*time.Second
	// A call admitted this close to the day's end may arrive in the next day,
	// and is counted in both.
	dayEndMargin = 10 * time.Second
)

// A quota counts one day's calls, by the platform's clock. That clock can jump, and
// either reading may be the wrong one. So the count is reset only when the day has
// ended both by the current clock and by the clock at the start of the count.
type quota struct {
	day      int64 // since the Unix epoch
	resets   int   // identifies the count, because a jump of the clock can change day
	used     int
	late     int             // the part of used that may belong to the next day
	stored   int             // the count that the store holds for this day
	spent    bool            // the platform said so, whatever the count
	sessions map[string]bool // the sessions whose own quota is spent
	methods  map[string]bool // likewise

	last      clock.Reading // of the platform's clock
	keepUntil time.Time     // the day's end by the clock at the start of the count; monotonic
	doubtful  bool          // keepUntil comes from an earlier process, or from a clock that was far off
}

func dayOf(t time.Time) int64 { return t.Add(dayShift).Unix() / int64(day/time.Second) }

// leftByClock returns the time from the last reading to the end of the counted day.
func (q *quota) leftByClock() time.Duration {
	end := time.Unix((q.day+1)*int64(day/time.Second), 0).Add(-dayShift)
	return end.Sub(q.last.Time)
}

// advance takes a reading of the platform's clock, and resets the count if its day
// has ended. It returns the time until the next reset.
func (q *quota) advance(platformTime time.Time) time.Duration {
	q.follow(clock.Read(platformTime))
	now := q.last.At
	if today := dayOf(platformTime); today > q.day && !now.Before(q.keepUntil) {
		next := quota{day: today, resets: q.resets + 1, last: q.last}
		if today == q.day+1 {
			next.used = q.late
		}
		*q = next
		q.keepUntil = now.Add(q.leftByClock())
	}
	left := max(q.leftByClock(), q.keepUntil.Sub(now))
	// A delay by the platform also stops refreshes, so it does not wait for a clock
	// that was hours off. If it ends too early, the platform refuses again.
	if (q.spent || len(q.sessions)+len(q.methods) > 0) && left-q.leftByClock() >= clock.LargeJump {
		if q.leftByClock() > 0 {
			return q.leftByClock()
		}
		q.lift()
	}
	return left
}

// lift forgets every quota that the platform said was spent.
func (q *quota) lift() { q.spent, q.sessions, q.methods = false, nil, nil }

// spentScope returns the method or session quota that stops a request, or App if neither does.
func (q *quota) spentScope(req Request) Scope {
	switch {
	case q.sessions[req.Session]:
		return Session
	case q.methods[req.Method] && !req.OutsideQuota:
		return Method
	}
	return App
}

// withNames adds names to a set, which may be nil.
func withNames(set map[string]bool, names ...string) map[string]bool {
	if set == nil {
		set = map[string]bool{}
	}
	for _, name := range names {
		set[name] = true
	}
	return set
}

// startClockDay is called when the platform refuses a call. It moves the count to the
// day that the clock shows, so that the delay lasts until that day's end.
func (q *quota) startClockDay() {
	switch today := dayOf(q.last.Time); {
	case today < q.day:
		// A fast clock may have started the next day early, and a delay for that whole
		// day could let a session expire. The calls count in both days.
		q.day = today
		q.stored = 0
		q.late = q.used
		q.keepUntil = q.last.At.Add(q.leftByClock())
	case today > q.day && (q.doubtful || q.keepUntil.Sub(q.last.At)-q.leftByClock() >= clock.LargeJump):
		// The count is kept past midnight. After a small jump, the older clock is believed instead.
		q.day = today
		q.stored = 0
	}
}

// follow records a reading. After a large jump, it moves the count to the day that
// the clock now shows, because the calls were still made.
func (q *quota) follow(reading clock.Reading) {
	first := q.last.At.IsZero()
	jump := q.last.JumpTo(reading)
	q.last = reading
	today := dayOf(reading.Time)
	switch {
	case first:
		if q.leftByClock() >= day+clock.LargeJump {
			q.day = today
		}
		q.doubtful = !q.keepUntil.IsZero()
		if !q.doubtful {
			q.keepUntil = reading.At.Add(max(q.leftByClock(), 0))
		}
	case jump.Abs() >= clock.LargeJump:
		// A restart under a wrong clock repeats the jump, which must not move the count twice.
		q.day = max(q.day+today-dayOf(reading.Time.Add(-jump)), min(q.day, today))
		q.doubtful = true
		q.stored = 0 // the store has the count under another day
	}
}

// extension returns how long the count is still kept, if that is clearly longer
// than the clock says. Otherwise it returns 0.
func (q *quota) extension(now time.Time) time.Duration {
	if !q.last.At.IsZero() && q.keepUntil.Sub(q.last.At)-dayEndMargin <= q.leftByClock() {
		return 0
	}
	return max(q.keepUntil.Sub(now), 0)
}

// take counts a call made at the given reading of the platform's clock.
func (q *quota) take(platformTime time.Time) {
	q.advance(platformTime)
	q.used++
	left := q.leftByClock()
	if leftByOldClock := q.keepUntil.Sub(q.last.At); left-leftByOldClock < clock.LargeJump {
		left = min(left, leftByOldClock) // a wrong Date may have set the clock back
	}
	// After one late call, every call is late, even if the clock falls back.
	if left <= dayEndMargin || q.late > 0 {
		q.late++
	}
}

// refund takes back a call, unless the count has been reset since.
func (q *quota) refund(resets int) {
	if q.resets == resets {
		q.used--
		q.late = min(q.late, q.used)
	}
}

// countToStore returns a count that is higher than the calls made. So few calls
// wait for the disk, and every call still counts after a crash. In exchange, a
// crash loses at most a thousandth of the quota.
func (q *quota) countToStore(daily int) int {
	return q.used + min(daily/1000, 1000)
}

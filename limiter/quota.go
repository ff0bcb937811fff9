package limiter

import "time"

const (
	day = 24 * time.Hour
	// The platforms' day starts at 00:00 GMT+8. The limiter's day starts a little later,
	// because the platform's clock is known only to the second.
	dayShift = 8*time.Hour - 2*time.Second
	// A call admitted this close to the day's end may arrive in the next day,
	// and is counted in both.
	dayEndMargin = 10 * time.Second
)

// A quota counts one day's calls, by the platform's clock.
type quota struct {
	day      int64 // since the Unix epoch
	used     int
	late     int             // the part of used made within dayEndMargin
	stored   int             // the count that the store holds for this day
	spent    bool            // the platform said so, whatever the count
	sessions map[string]bool // the sessions whose own quota is spent
}

// advance moves to the day of now, and returns the time left in that day.
func (q *quota) advance(now time.Time) time.Duration {
	sinceEpoch := time.Duration(now.UnixNano()) + dayShift
	today := int64(sinceEpoch / day)
	switch {
	case today == q.day+1:
		*q = quota{day: today, used: q.late}
	case today > q.day:
		*q = quota{day: today}
	case today < q.day:
		// The clock was corrected backwards; the calls were still made.
		q.day = today
	}
	return day - sinceEpoch%day
}

func (q *quota) take(left time.Duration) {
	q.used++
	if left <= dayEndMargin {
		q.late++
	}
}

func (q *quota) refund(day int64) {
	if q.day == day {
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

package limiter

import "time"

const (
	day = 24 * time.Hour
	// The platforms' day starts at 00:00 GMT+8. Ours starts a little later,
	// since the gateway's clock is known only to the second.
	dayShift = 8*time.Hour - 2*time.Second
	// A call admitted this close to the day's end may arrive in the next day,
	// and is counted in both.
	dayEdge = 10 * time.Second
)

// A quota counts one day's calls, by the gateway's clock.
type quota struct {
	day      int64 // since the Unix epoch
	used     int
	late     int             // of used, those made at the day's edge
	covered  int             // the count that the store holds for this day
	spent    bool            // the gateway said so, whatever our count
	sessions map[string]bool // those whose own quota is spent
}

// advance moves to the day of now, and returns what is left of it.
func (q *quota) advance(now time.Time) time.Duration {
	sinceEpoch := time.Duration(now.UnixNano()) + dayShift
	switch today := int64(sinceEpoch / day); {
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
	if left <= dayEdge {
		q.late++
	}
}

func (q *quota) refund(day int64) {
	if q.day == day {
		q.used--
		q.late = min(q.late, q.used)
	}
}

// ahead returns the count to store. It runs ahead of the calls made, so that
// few of them wait for the disk and a crash forgets none; a crash forfeits at
// most a thousandth of the quota instead.
func (q *quota) ahead(daily int) int {
	return q.used + min(daily/1000, 1000)
}

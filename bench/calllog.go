package main

import (
	"slices"
	"time"
)

const (
	// The full rate is fullShare of a limit, sustained for fullSpan.
	fullShare = 0.95
	fullSpan  = 5 * time.Second
)

// An arrival is a call as the sandbox saw it. It is an alias because net/rpc
// takes no unexported named type.
type arrival = struct {
	At              time.Time
	Method, Session string
	Refused         bool
}

// A callLog is a list of arrivals, oldest first.
type callLog []arrival

// during returns the calls from start up to, but not including, start plus span.
func (r callLog) during(start time.Time, span time.Duration) callLog {
	index := func(t time.Time) int {
		i, _ := slices.BinarySearchFunc(r, t, func(a arrival, t time.Time) int { return a.At.Compare(t) })
		return i
	}
	return r[index(start):index(start.Add(span))]
}

func (r callLog) where(keep func(arrival) bool) callLog {
	return slices.DeleteFunc(slices.Clone(r), func(a arrival) bool { return !keep(a) })
}

func (r callLog) accepted() callLog { return r.where(func(a arrival) bool { return !a.Refused }) }

func (r callLog) refusals() int { return len(r) - len(r.accepted()) }

// used returns the accepted calls as a share of what limit allows in span.
func (r callLog) used(limit int, span time.Duration) float64 {
	return float64(len(r.accepted())) / (float64(limit) * span.Seconds())
}

// fullRateAt finds the first call after since from which the full rate was sustained.
func (r callLog) fullRateAt(since time.Time, limit int) (time.Time, bool) {
	accepted := r.accepted()
	for _, a := range accepted {
		if a.At.Before(since) {
			continue
		}
		if float64(len(accepted.during(a.At, fullSpan))) >= fullShare*float64(limit)*fullSpan.Seconds() {
			return a.At, true
		}
	}
	return time.Time{}, false
}

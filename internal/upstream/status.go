package upstream

import (
	"sync"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

// Status returns the part of an app's status that only its upstream knows.
func (u *Upstream) Status() apitypes.App {
	limits := u.limiter.Status()
	_, downSince := u.breaker.State()
	app := apitypes.App{
		State:              apitypes.AppRunning,
		RecentCalls:        limits.Recent,
		InFlight:           limits.InFlight,
		CallHistory:        u.history.read(time.Now()),
		ConcurrencyBound:   limits.ConcurrencyBound,
		QuotaUsed:          limits.QuotaUsed,
		QuotaSpent:         limits.QuotaSpent,
		SpentMethods:       limits.SpentMethods,
		SpentSessions:      limits.SpentSessions,
		BannedUntil:        limits.BannedUntil.UTC(),
		DownSince:          downSince.UTC(),
		ClockOffsetSeconds: int(u.ClockOffset().Round(time.Second) / time.Second),
	}
	if pause := limits.Pause; pause != nil {
		app.State = apitypes.AppPaused
		app.Reason = string(pause.Reason) // as stored, for the reader to translate, who may be on a peer
		if pause.Blocked {
			app.State = apitypes.AppBlocked
		}
	}
	for _, id := range u.keeper.Undone() {
		app.UndoneJobs = append(app.UndoneJobs, id.String())
	}
	if limits.Rate != limits.Configured {
		app.LearnedRate = limits.Rate.String()
	}
	return app
}

// ClockOffset returns how far the platform's clock is ahead of the host's.
func (u *Upstream) ClockOffset() time.Duration { return u.client().ClockOffset() }

// Paused reports whether the operator or the platform has paused the app.
func (u *Upstream) Paused() bool { return u.limiter.Status().Pause != nil }

const (
	bucketSeconds  = int64(apitypes.HistorySpan / time.Second)
	historyBuckets = 60
)

// A history counts recent calls in a ring buffer of time buckets.
type history struct {
	mu      sync.Mutex // guards buckets
	buckets [historyBuckets + 1]bucket
}

type bucket struct {
	number int64 // since the Unix epoch
	calls  int
}

func (h *history) add(at time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	number := at.Unix() / bucketSeconds
	b := &h.buckets[number%int64(len(h.buckets))]
	if b.number != number {
		*b = bucket{number: number}
	}
	b.calls++
}

// read returns the counts of the buckets that have ended, oldest first.
func (h *history) read(now time.Time) []int {
	h.mu.Lock()
	defer h.mu.Unlock()
	calls := make([]int, historyBuckets)
	for i := range calls {
		number := now.Unix()/bucketSeconds - historyBuckets + int64(i)
		b := h.buckets[number%int64(len(h.buckets))]
		if b.number == number {
			calls[i] = b.calls
		}
	}
	return calls
}

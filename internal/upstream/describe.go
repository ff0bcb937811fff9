package upstream

import (
	"sync"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

// Describe fills in what only the road knows of its app.
func (r *Upstream) Describe(app *apitypes.App) {
	limits := r.Limiter.Status()
	app.State = apitypes.AppRunning
	if pause := limits.Pause; pause != nil {
		app.State, app.Reason = apitypes.AppPaused, pause.Reason
		if pause.Blocked {
			app.State = apitypes.AppBlocked
		}
	}
	if limits.Rate != limits.Configured {
		app.LearnedRate = limits.Rate.String()
	}
	app.RecentCalls, app.InFlight = limits.Recent, limits.InFlight
	app.CallHistory = r.history.read(time.Now())
	app.QuotaUsed, app.QuotaSpent = limits.QuotaUsed, limits.QuotaSpent
	app.BannedUntil, app.DownSince = limits.BannedUntil.UTC(), r.downSince().UTC()
	app.ClockOffsetSeconds = int(r.Client().ClockOffset().Round(time.Second) / time.Second)
}

const (
	historySpan  = int64(apitypes.HistorySpan / time.Second)
	historySpans = 60
)

// A history counts recent calls, in a ring of spans.
type history struct {
	mu    sync.Mutex // guards spans
	spans [historySpans + 1]struct {
		number int64
		calls  int
	}
}

func (h *history) add(at time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	number := at.Unix() / historySpan
	span := &h.spans[number%int64(len(h.spans))]
	if span.number != number {
		span.number, span.calls = number, 0
	}
	span.calls++
}

// read returns the spans that have ended, oldest first.
func (h *history) read(now time.Time) []int {
	h.mu.Lock()
	defer h.mu.Unlock()
	calls := make([]int, historySpans)
	for i := range calls {
		number := now.Unix()/historySpan - historySpans + int64(i)
		if span := h.spans[number%int64(len(h.spans))]; span.number == number {
			calls[i] = span.calls
		}
	}
	return calls
}

package sandbox

import (
	"net/http"
	"time"
)

// wholeApp is the scope of a rate or a ban that covers every method.
const wholeApp = ""

// usage is what an app has used of its limits. Its maps are keyed by scope: a
// method's name, or wholeApp.
type usage struct {
	windows map[string]window
	bans    map[string]time.Time // when each ends
	dayEnd  time.Time            // on the platform's clock
	today   int
}

// window holds the arrival times of recently admitted calls, oldest first.
type window []time.Time

// after drops the calls up to and including start.
func (w window) after(start time.Time) window {
	for len(w) > 0 && !w[0].After(start) {
		w = w[1:]
	}
	return w
}

// limitHit is a limit that a call exceeds.
type limitHit struct {
	refusal Refusal
	scope   string
	wait    time.Duration
}

// admit counts a call against the app's limits, or returns the limit that it exceeds.
func (a *app) admit(req *request) (exceeded limitHit, ok bool) {
	now := req.call.At
	method := req.call.Method
	rates := [...]struct {
		scope string
		calls int
	}{{wholeApp, a.Rate}, {method, a.MethodRates[method]}}

	for _, rate := range rates {
		if end := a.bans[rate.scope]; now.Before(end) {
			return limitHit{RefusedBan, rate.scope, end.Sub(now)}, false
		}
	}

	if end := endOfDay(req.clock); !end.Equal(a.dayEnd) {
		a.dayEnd = end
		a.today = 0
	}
	if a.DailyQuota > 0 && a.today >= a.DailyQuota {
		return limitHit{RefusedQuota, wholeApp, a.dayEnd.Sub(req.clock)}, false
	}

	var recent [len(rates)]window
	for i, rate := range rates {
		recent[i] = a.windows[rate.scope].after(now.Add(-a.Window))
		if rate.calls == 0 || len(recent[i]) < rate.calls {
			continue
		}
		if a.Ban > 0 {
			return a.ban(req, RefusedRate, rate.scope, a.Ban), false
		}
		free := recent[i][len(recent[i])-rate.calls].Add(a.Window)
		return limitHit{RefusedRate, rate.scope, free.Sub(now)}, false
	}

	for i, rate := range rates {
		if rate.calls > 0 {
			recent[i] = append(recent[i], now)
			a.windows[rate.scope] = recent[i]
		}
	}
	a.today++
	return limitHit{}, true
}

// ban blocks a scope for d, and returns the limit to report to the current call.
func (a *app) ban(req *request, reason Refusal, scope string, d time.Duration) limitHit {
	if req.platform.methodBans {
		scope = req.call.Method
	}
	a.bans[scope] = req.call.At.Add(d)
	return limitHit{reason, scope, d}
}

func (l limitHit) failure(req *request) *failure {
	f := req.platform.limited(l)
	if req.app.BareLimit && l.refusal != RefusedQuota {
		f = failure{status: http.StatusTooManyRequests, bare: true}
	}
	f.refusal = l.refusal
	return &f
}

// tooManyRequests is the reply of a platform that has no code for its limits.
func tooManyRequests(l limitHit) failure {
	return failure{status: http.StatusTooManyRequests, bare: true, retryAfter: l.wait}
}

func endOfDay(t time.Time) time.Time {
	year, month, day := t.In(gmt8).Date()
	return time.Date(year, month, day+1, 0, 0, 0, 0, gmt8)
}

// ceilSeconds rounds up, so that a caller who waits as told is not early.
func ceilSeconds(d time.Duration) int { return int((d + time.Second - 1) / time.Second) }

package sim_test

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

// writesPerMinute is the configured rate of each app's write method.
const writesPerMinute = 12

// dayStartDoubt is how long after midnight a refusal may still be about the day
// before, because the daemon knows the platform's clock only to the second.
const dayStartDoubt = 2 * time.Second

// maxReserve is the most calls of a small quota that the daemon keeps for refreshes.
const maxReserve = 10

// usage is the calls that a platform got from an app, and the bans that it reported.
type usage struct {
	arrivals, writes []time.Time
	oldRate          int // applies to the windows that span a reload
	oldRateUntil     time.Time
	bans             []ban

	dayEnd          time.Time
	today           int
	quotaSpentUntil time.Time // the end of the last day on which jobs may have waited for the quota
	// A daemon that starts with a wrong clock assumes that the platform has the same
	// time, until a reply corrects it. Until then it cannot know the quota's day.
	startSkew    time.Duration
	startedAt    time.Time
	uncountedDay time.Time // its end
}

// A ban is a wait that a reply reported to the daemon.
type ban struct {
	period
	method string // empty for the whole app
	quota  bool   // the daemon knows only that it lasts until the day ends
}

func (a *app) setRate(rate int) {
	if time.Now().After(a.oldRateUntil) {
		a.oldRate = 0
	}
	// A reload takes effect once the syncs have finished their calls.
	a.oldRate = max(a.oldRate, a.rate)
	a.oldRateUntil = time.Now().Add(a.timeout + time.Second)
	a.rate = rate
}

func (a *app) started(skew time.Duration) {
	a.clockCorrected()
	a.startSkew = skew
	a.startedAt = time.Now()
}

func (a *app) clockCorrected() {
	if a.startSkew != 0 {
		a.uncountedDay = endOfDay(time.Now())
	}
	if a.startSkew < 0 {
		a.addDisruption(a.startedAt, time.Now())
	}
	a.startSkew = 0
}

var banLength = regexp.MustCompile(`last for (\d+) more seconds`)

// recordReply records what the daemon must have learned from a reply.
func (a *app) recordReply(call *exchange) {
	// The daemon trusts the Date header only of a reply in the platform's own format.
	isBare := call.reply.Code == http.StatusTooManyRequests || call.reply.Code == http.StatusGatewayTimeout
	showsTime := !isBare && !call.firewall && call.dateError == 0
	if showsTime && call.At.After(a.startedAt) {
		a.clockCorrected()
	}
	reported := ban{}
	seconds := call.reply.Header().Get("Retry-After")
	if body := call.reply.Body.String(); !call.Done && strings.Contains(body, "accesscontrol.") {
		seconds = banLength.FindStringSubmatch(body)[1]
		reported.quota = call.Refusal == sandbox.RefusedQuota
		if !reported.quota {
			reported.method = call.Method
		}
	}
	if n, err := strconv.Atoi(seconds); err == nil {
		shown := call.At.Add(min(call.dateError, 0)) // the time that the reply shows
		reported.period = period{time.Now(), call.At.Add(time.Duration(n) * time.Second)}
		if reported.quota {
			reported.to = endOfDay(shown)
		}
		a.addDisruption(call.At, reported.to)
		if !reported.quota || reported.to.Equal(endOfDay(shown.Add(-dayStartDoubt-maxLag))) {
			a.bans = append(a.bans, reported)
		}
	}
}

// checkLimits checks an arriving call against P3. Refused calls count too.
func (sim *simulation) checkLimits(call *exchange) {
	a := call.app
	rate := call.app.rate
	if call.At.Before(a.oldRateUntil) {
		rate = max(rate, a.oldRate)
	}
	a.arrivals = append(a.arrivals, call.At)
	if n := len(a.arrivals) - 1 - rate; n >= 0 && call.At.Sub(a.arrivals[n]) < time.Second {
		sim.violate("P3", a, "%s got more than %d calls in a second", a.name, rate)
	}
	if call.Method == a.write {
		a.writes = append(a.writes, call.At)
		n := len(a.writes) - 1 - writesPerMinute
		overLimit := n >= 0 && call.At.Sub(a.writes[n]) < time.Minute
		if overLimit && !sim.elapsedTimeUnknown(a.writes[n]) {
			sim.violate("P3", a, "%s got more than %d calls in a minute", a.write, writesPerMinute)
		}
	}

	if end := endOfDay(call.At); !end.Equal(a.dayEnd) {
		a.dayEnd = end
		a.today = 0
	}
	uncounted := a.startSkew != 0 || a.uncountedDay.Equal(a.dayEnd)
	a.today++
	if a.quota > 0 && a.today >= a.quota-maxReserve {
		a.quotaSpentUntil = a.dayEnd
	}
	switch {
	case a.quota == 0 || a.today < a.quota-1:
	case a.today == a.quota-1:
		sim.counts["quotas reached"]++
	case a.today > a.quota && uncounted:
		sim.counts["excused: over the quota after a start under a wrong clock"]++
	case a.today > a.quota:
		sim.violate("P3", a, "%s got more than its %d calls a day", a.name, a.quota)
	}

	for _, b := range a.bans {
		// A call that was already sent when the ban became known cannot be recalled.
		during := call.At.After(b.from.Add(maxLag)) && call.At.Before(b.to)
		coversMethod := b.method == "" || b.method == call.Method
		excused := b.quota && uncounted
		if during && coversMethod && !excused && !sim.elapsedTimeUnknown(b.from) {
			sim.violate("P3", a, "%s was sent during a ban from %s to %s", call.Method, formatTime(b.from), formatTime(b.to))
		}
	}
}

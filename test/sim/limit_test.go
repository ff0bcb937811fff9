package sim_test

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

// writesAMinute is the configured rate of each app's write method.
const writesAMinute = 12

// usage is what a gateway has seen of an app, and told it.
type usage struct {
	arrivals, writes []time.Time
	oldRate          int // holds for the windows that span a reload
	oldRateUntil     time.Time
	bans             []ban

	dayEnd time.Time
	today  int
	// A daemon that starts under a wrong clock takes it for the gateway's until a
	// reply says otherwise. It cannot know which day it is counting meanwhile.
	misled       time.Duration
	misledSince  time.Time
	uncountedDay time.Time // its end
}

// A ban is a wait that the daemon has been told of.
type ban struct {
	period
	method string // empty for the whole app
	quota  bool   // it is known only as the rest of the day
}

func (a *app) setRate(rate int) {
	if time.Now().After(a.oldRateUntil) {
		a.oldRate = 0
	}
	// A reload takes effect once the syncs have finished their calls.
	a.oldRate, a.oldRateUntil = max(a.oldRate, a.rate), time.Now().Add(a.timeout+time.Second)
	a.rate = rate
}

func (a *app) started(skew time.Duration) {
	a.endMisleading()
	a.misled, a.misledSince = skew, time.Now()
}

func (a *app) endMisleading() {
	if a.misled != 0 {
		a.uncountedDay = endOfDay(time.Now())
	}
	if a.misled < 0 {
		a.trouble(a.misledSince, time.Now())
	}
	a.misled = 0
}

var banLength = regexp.MustCompile(`last for (\d+) more seconds`)

// told draws from a reply what the daemon must have learned from it.
func (a *app) told(x *exchange) {
	if x.reply.Code != http.StatusTooManyRequests && x.At.After(a.misledSince) {
		a.endMisleading()
	}
	b, seconds := ban{}, x.reply.Header().Get("Retry-After")
	if body := x.reply.Body.String(); !x.Done && strings.Contains(body, "accesscontrol.") {
		seconds = banLength.FindStringSubmatch(body)[1]
		if b.quota = x.Refusal == sandbox.RefusedQuota; !b.quota {
			b.method = x.Method
		}
	}
	if n, err := strconv.Atoi(seconds); err == nil {
		b.period = period{time.Now(), x.At.Add(time.Duration(n) * time.Second)}
		if b.quota {
			b.to = endOfDay(x.At)
		}
		a.bans = append(a.bans, b)
		a.trouble(x.At, b.to)
	}
}

// checkLimits holds an arriving call to P3. Refused calls count too.
func (w *world) checkLimits(x *exchange) {
	a, rate := x.app, x.app.rate
	if x.At.Before(a.oldRateUntil) {
		rate = max(rate, a.oldRate)
	}
	a.arrivals = append(a.arrivals, x.At)
	if n := len(a.arrivals) - 1 - rate; n >= 0 && x.At.Sub(a.arrivals[n]) < time.Second {
		w.broken("P3", a, "%s got more than %d calls in a second", a.name, rate)
	}
	if x.Method == a.write {
		a.writes = append(a.writes, x.At)
		if n := len(a.writes) - 1 - writesAMinute; n >= 0 && x.At.Sub(a.writes[n]) < time.Minute && !w.timeWasLost(a.writes[n]) {
			w.broken("P3", a, "%s got more than %d calls in a minute", a.write, writesAMinute)
		}
	}

	if end := endOfDay(x.At); !end.Equal(a.dayEnd) {
		a.dayEnd, a.today = end, 0
	}
	uncounted := a.misled != 0 || a.uncountedDay.Equal(a.dayEnd)
	switch a.today++; {
	case a.quota == 0 || a.today < a.quota-1:
	case a.today == a.quota-1:
		w.tally["quotas reached"]++
	case a.today > a.quota && uncounted:
		w.tally["excused: over the quota after a start under a wrong clock"]++
	case a.today > a.quota:
		w.broken("P3", a, "%s got more than its %d calls a day", a.name, a.quota)
	}

	for _, b := range a.bans {
		// A call that had left when the ban was heard of cannot be called back.
		during := x.At.After(b.from.Add(maxLag)) && x.At.Before(b.to) && (b.method == "" || b.method == x.Method)
		if during && (!b.quota || !uncounted) && !w.timeWasLost(b.from) {
			w.broken("P3", a, "%s was sent during a ban from %s to %s", x.Method, stamp(b.from), stamp(b.to))
		}
	}
}

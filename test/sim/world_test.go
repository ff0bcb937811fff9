package sim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// A world is the daemon, the gateways, and all that has passed between them.
type world struct {
	*daemontest.Env
	t       *testing.T
	seed    uint64
	dice    *rand.Rand // decides the events; only the test's goroutine throws it
	apps    []*app
	synced  *app
	skew    time.Duration
	callers sync.WaitGroup // requests to the daemon that are under way

	mu       sync.Mutex // guards the fields below, apps and sessions; never held while time passes
	noise    *rand.Rand // decides what befalls single calls
	calm     bool       // nothing more goes wrong
	last     sandbox.Call
	events   []string
	calls    []*exchange
	breach   string // of the first promise broken, with what led to it
	tally    map[string]int
	reboots  []time.Time
	advances []time.Time // of the host's wall clock
	works    []*work     // by mark
	tokens   map[string]bool
	versions int // of rows
}

// An app is one app's settings, and what its gateway knows of it.
type app struct {
	name, platform    string
	read, write, list string // methods
	sessions          []*session

	quota   int // a day, as configured
	life    time.Duration
	rotates bool
	rate    int    // a second, as configured
	refresh string // the schedule
	timeout time.Duration

	weather
	usage
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{
		t: t, seed: seed, dice: rand.New(rand.NewPCG(seed, 1)), noise: rand.New(rand.NewPCG(seed, 2)),
		tally: map[string]int{}, tokens: map[string]bool{},
	}
	time.Sleep(time.Until(time.Date(2027, 1, 1, w.dice.IntN(24), 0, 0, 0, china)))
	w.apps = []*app{
		{
			name: "erp", platform: "kuaimai", read: "erp.item.get", write: "erp.trade.create", list: "erp.trade.list.query",
			quota: 100, life: 30 * day, rotates: w.dice.IntN(2) == 0, sessions: []*session{{name: "main"}, {name: "旗舰店"}},
		},
		{
			name: "shop", platform: "taobao", read: "taobao.item.get", write: "taobao.trade.memo.add", list: "taobao.trades.sold.increment.get",
			life: pick(w, day, 7*day, 30*day), rotates: true, sessions: []*session{{name: "main"}},
		},
		{name: "sms", platform: "bool", read: "GET /openapi/sms/report", write: "POST /openapi/sms/batchSend", quota: 40},
	}
	w.synced = w.apps[w.dice.IntN(2)]
	w.Env = daemontest.NewWithProxy(t, w.configure(), func(s *sandbox.Sandbox) http.Handler {
		s.Observe(func(c sandbox.Call) { w.last = c })
		return gateway{w, s}
	})
	for _, a := range w.apps {
		w.locked(func() { w.enforce(a) })
		for _, s := range a.sessions {
			w.authorise(a, s)
		}
	}
	w.changeRows()
	return w
}

// configure draws new settings, and returns them as the configuration file.
func (w *world) configure() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	toml := "retention = \"1000d\"\n"
	for _, a := range w.apps {
		a.setRate(pick(w, 2, 5, 10))
		a.refresh, a.timeout = pick(w, "0 3 * * *", "0 3 * * 1", "0 3 1 1 *"), pick(w, 20*time.Second, 30*time.Second)
		toml += daemontest.App(a.name, a.platform, fmt.Sprintf("rate = \"%d/s\"\ndaily_quota = %d\ntimeout = %q", a.rate, a.quota, a.timeout))
		toml += fmt.Sprintf("methods.%q.rate = \"%d/m\"\n", a.write, writesAMinute)
		if a.sessions != nil {
			toml += fmt.Sprintf("refresh.schedule = %q\n", a.refresh)
		}
		switch {
		case a == w.synced:
			toml += fmt.Sprintf("[syncs.rows]\napp = %q\nmethod = %q\nschedule = \"0 9 * * *\"\nstart = \"2026-12-31\"\n"+
				"to = \"jsonl:rows\"\nsource.page_size = 20\n", a.name, a.list)
		case a.sessions != nil:
			toml += fmt.Sprintf("[schedules.daily]\napp = %q\nsession = \"main\"\nmethod = %q\nschedule = \"0 12 * * *\"\n", a.name, a.read)
		}
	}
	return toml
}

func (w *world) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

func pick[T any](w *world, among ...T) T { return among[w.dice.IntN(len(among))] }

// span draws a length of time. Each order of magnitude is as likely as the next.
func (w *world) span(least, most time.Duration) time.Duration {
	return time.Duration(float64(least) * math.Pow(float64(most)/float64(least), w.dice.Float64())).Round(time.Millisecond)
}

// pass lets time pass, and ends the test if a promise has been broken.
func (w *world) pass(d time.Duration) {
	w.Advance(d)
	w.locked(w.checkLapses)
	if w.t.Failed() {
		w.t.FailNow()
	}
}

func stamp(t time.Time) string { return t.In(china).Format("2006-01-02 15:04:05.000") }

func (w *world) note(format string, args ...any) {
	w.locked(func() { w.events = append(w.events, stamp(time.Now())+"  "+fmt.Sprintf(format, args...)) })
}

// broken records that a promise was broken in one app. w.mu is held.
func (w *world) broken(promise string, a *app, format string, args ...any) {
	if w.breach != "" {
		return
	}
	var calls []string
	for _, x := range w.calls {
		if x.app == a {
			calls = append(calls, stamp(x.At)+"  "+x.String())
		}
	}
	w.breach = fmt.Sprintf("%s broken at %s: %s\nthe latest events and calls:\n%s",
		promise, stamp(time.Now()), fmt.Sprintf(format, args...), history(tail(w.events, 40), tail(calls, 20)))
	w.t.Fail()
}

func tail(lines []string, n int) []string { return lines[max(len(lines)-n, 0):] }

func history(events, calls []string) string {
	lines := slices.Concat(events, calls)
	slices.SortStableFunc(lines, func(a, b string) int {
		n := len(stamp(time.Time{}))
		return strings.Compare(a[:n], b[:n])
	})
	return strings.Join(lines, "\n")
}

func (w *world) report() {
	w.Stop()
	w.callers.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.t.Failed() {
		w.t.Logf("%d events, %d calls: %v", len(w.events), len(w.calls), w.tally)
		return
	}
	if w.breach == "" {
		w.breach = "the latest events:\n" + history(tail(w.events, 40), nil)
	}
	w.t.Errorf("seed %d: %s\nto repeat: SIGNPACE_SEED=%[1]d SIGNPACE_SOAK_SEEDS=1 go test ./test/sim -count=3", w.seed, w.breach)
}

// timeWasLost reports whether, since then, the host has both rebooted and had its
// clock put forward. Uptime and the wall clock are all that it has to tell time
// by, so the promises about intervals end there. w.mu is held.
func (w *world) timeWasLost(since time.Time) bool {
	recent := func(t time.Time) bool { return !t.Before(since.Add(-maxLag)) } // when that call left
	lost := slices.ContainsFunc(w.reboots, recent) && slices.ContainsFunc(w.advances, recent)
	if lost {
		w.tally["excused: reboot with a clock step"]++
	}
	return lost
}

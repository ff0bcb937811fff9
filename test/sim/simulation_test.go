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

// A simulation is the daemon, the platforms, and the history of their calls.
type simulation struct {
	*daemontest.Env
	t            *testing.T
	seed         uint64
	eventRand    *rand.Rand // picks the events; only the test's goroutine uses it
	apps         []*app
	synced       *app
	brief        *briefApp
	skew         time.Duration
	lastStepBack time.Time             // when the host's wall clock was last set back
	lastCut      time.Time             // when the daemon's connections were last closed
	lastOfKey    map[string]*operation // by sequence
	shipments    []*shipment           // not audited yet
	listings     []*listing            // not audited yet
	callers      sync.WaitGroup        // requests to the daemon that are in progress

	mu           sync.Mutex // guards the fields below, apps and sessions; never held while time passes
	callRand     *rand.Rand // picks the faults of single calls
	faultsEnded  bool       // no more faults are injected
	lastCall     sandbox.Call
	events       []string
	calls        []*exchange
	violation    string // the first violated guarantee, and the events before it
	counts       map[string]int
	reboots      []time.Time
	forwardSteps []time.Time  // when the host's wall clock was set forward
	operations   []*operation // by mark
	shopWrites   []*shopWrite // by ref
	tokens       map[string]bool
	versions     int // of rows
}

// An app is one app's settings, and what its platform knows about it.
type app struct {
	name, platform            string
	read, write, list         string // methods
	rejectedCode, unknownCode string // the call did not run; it may have run
	sessions                  []*session

	quota     int // a day, as configured
	tokenLife time.Duration
	rotates   bool
	readLag   time.Duration // of stock and shipments
	rate      int           // a second, as configured
	refresh   string        // the schedule
	timeout   time.Duration

	platformFaults
	usage
}

func (a *app) refreshable() bool { return a.platform == "kuaimai" || a.platform == "taobao" }

func newSimulation(t *testing.T, seed uint64) *simulation {
	sim := &simulation{
		t:         t,
		seed:      seed,
		eventRand: rand.New(rand.NewPCG(seed, 1)),
		callRand:  rand.New(rand.NewPCG(seed, 2)),
		lastOfKey: map[string]*operation{},
		counts:    map[string]int{},
		tokens:    map[string]bool{},
	}
	time.Sleep(time.Until(time.Date(2027, 1, 1, sim.eventRand.IntN(24), 0, 0, 0, china)))
	sim.apps = sim.newApps()
	sim.brief = newBriefApp(t, seed)
	sim.synced = sim.apps[sim.eventRand.IntN(2)]
	sim.Env = daemontest.NewWithProxy(t, sim.configure(), func(s *sandbox.Sandbox) http.Handler {
		s.Observe(sim.observe)
		return proxy{sim, s}
	})
	sim.IncidentPause = day // a year of samples would take longer than all the rest
	for _, a := range sim.apps {
		sim.locked(func() { sim.applySettings(a) })
		sim.injectDefects(a)
		for _, s := range a.sessions {
			sim.authorise(a, s)
		}
	}
	sim.authoriseBrief()
	sim.changeRows()
	return sim
}

func (sim *simulation) newApps() []*app {
	return []*app{
		{
			name:         "erp",
			platform:     "kuaimai",
			read:         "erp.item.get",
			write:        "erp.trade.create",
			list:         "erp.trade.list.query",
			rejectedCode: "9",
			unknownCode:  "1",
			quota:        100,
			tokenLife:    30 * day,
			rotates:      sim.eventRand.IntN(2) == 0,
			readLag:      pick(sim, 0, 3*time.Second, 20*time.Second),
			sessions:     []*session{{name: "main"}, {name: "旗舰店"}},
		},
		{
			name:         "shop",
			platform:     "taobao",
			read:         "taobao.item.get",
			write:        "taobao.trade.memo.add",
			list:         "taobao.trades.sold.increment.get",
			rejectedCode: "41",
			unknownCode:  "10",
			tokenLife:    pick(sim, day, 7*day, 30*day),
			rotates:      true,
			readLag:      pick(sim, 0, 3*time.Second, 20*time.Second),
			sessions:     []*session{{name: "main"}},
		},
		{
			name:         "sms",
			platform:     "bool",
			read:         "GET /openapi/sms/report",
			write:        "POST /openapi/sms/batchSend",
			rejectedCode: "40001",
			unknownCode:  "50000",
			quota:        40,
		},
		{
			name:         "wms",
			platform:     "opf",
			read:         "wms.stock.get",
			write:        "wms.order.create",
			rejectedCode: "110",
			unknownCode:  "200",
			tokenLife:    2 * year,
			sessions:     []*session{{name: "main"}},
		},
	}
}

// configure picks random settings, and returns them as the configuration file.
func (sim *simulation) configure() string {
	sim.mu.Lock()
	defer sim.mu.Unlock()
	toml := "retention = \"1000d\"\n" + sim.brief.toml
	for _, a := range sim.apps {
		a.setRate(pick(sim, 2, 5, 10))
		a.refresh = pick(sim, "0 3 * * *", "0 3 * * 1", "0 3 1 1 *")
		a.timeout = pick(sim, 20*time.Second, 30*time.Second)
		toml += daemontest.App(a.name, a.platform, fmt.Sprintf("rate = \"%d/s\"\ndaily_quota = %d\ntimeout = %q", a.rate, a.quota, a.timeout))
		toml += fmt.Sprintf("methods.%q.rate = \"%d/m\"\n", a.write, writesPerMinute)
		if a.refreshable() {
			toml += fmt.Sprintf("refresh.schedule = %q\n", a.refresh)
		}
		switch {
		case a == sim.synced:
			toml += fmt.Sprintf("[syncs.rows]\napp = %q\nmethod = %q\nschedule = \"0 9 * * *\"\nstart = \"2026-12-31\"\n"+
				"to = \"jsonl:rows\"\nsource.page_size = 20\n", a.name, a.list)
		case a.refreshable():
			toml += fmt.Sprintf("[schedules.daily]\napp = %q\nsession = \"main\"\nmethod = %q\nschedule = \"0 12 * * *\"\n", a.name, a.read)
		}
	}
	return toml
}

func (sim *simulation) locked(f func()) {
	sim.mu.Lock()
	defer sim.mu.Unlock()
	f()
}

func pick[T any](sim *simulation, choices ...T) T { return choices[sim.eventRand.IntN(len(choices))] }

// randomDuration picks a duration. Every order of magnitude is equally likely.
func (sim *simulation) randomDuration(minimum, maximum time.Duration) time.Duration {
	return time.Duration(float64(minimum) * math.Pow(float64(maximum)/float64(minimum), sim.eventRand.Float64())).Round(time.Millisecond)
}

// advance moves fake time forward, and ends the test if a guarantee was violated.
func (sim *simulation) advance(d time.Duration) {
	sim.Advance(d)
	sim.locked(sim.checkExpiries)
	sim.locked(sim.checkBriefExpiry)
	if sim.t.Failed() {
		sim.t.FailNow()
	}
}

func formatTime(t time.Time) string { return t.In(china).Format("2006-01-02 15:04:05.000") }

func (sim *simulation) logEvent(format string, args ...any) {
	sim.locked(func() { sim.events = append(sim.events, formatTime(time.Now())+"  "+fmt.Sprintf(format, args...)) })
}

// violate records that one app violated a guarantee. sim.mu is held.
func (sim *simulation) violate(guarantee string, a *app, format string, args ...any) {
	if sim.violation != "" {
		return
	}
	var calls []string
	for _, call := range sim.calls {
		if call.app == a {
			calls = append(calls, formatTime(call.At)+"  "+call.String())
		}
	}
	sim.violation = fmt.Sprintf("%s violated at %s: %s\nthe latest events and calls:\n%s",
		guarantee, formatTime(time.Now()), fmt.Sprintf(format, args...), history(tail(sim.events, 40), tail(calls, 20)))
	sim.t.Fail()
}

func tail(lines []string, n int) []string { return lines[max(len(lines)-n, 0):] }

func history(events, calls []string) string {
	lines := slices.Concat(events, calls)
	slices.SortStableFunc(lines, func(a, b string) int {
		n := len(formatTime(time.Time{}))
		return strings.Compare(a[:n], b[:n])
	})
	return strings.Join(lines, "\n")
}

func (sim *simulation) report() {
	sim.Stop()
	sim.callers.Wait()
	sim.mu.Lock()
	defer sim.mu.Unlock()
	if !sim.t.Failed() {
		sim.t.Logf("%d events, %d calls: %v", len(sim.events), len(sim.calls), sim.counts)
		return
	}
	if sim.violation == "" {
		sim.violation = "the latest events:\n" + history(tail(sim.events, 40), nil)
	}
	sim.t.Errorf("seed %d: %s\nto repeat: SIGNPACE_SEED=%[1]d SIGNPACE_SOAK_SEEDS=1 go test ./test/sim -count=3", sim.seed, sim.violation)
}

// elapsedTimeUnknown reports whether the host has both rebooted and had its clock set
// forward since the given time. Uptime and the wall clock are the daemon's only clocks,
// so the guarantees about intervals do not apply then. sim.mu is held.
func (sim *simulation) elapsedTimeUnknown(since time.Time) bool {
	recent := func(t time.Time) bool { return !t.Before(since.Add(-maxLag)) } // when that call was sent
	lost := slices.ContainsFunc(sim.reboots, recent) && slices.ContainsFunc(sim.forwardSteps, recent)
	if lost {
		sim.counts["excused: reboot with a clock step"]++
	}
	return lost
}

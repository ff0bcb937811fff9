package sim_test

import (
	"net/http"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

// A defect is the reason why every call of a bad job fails. The job names it in a
// parameter, and the sandbox matches on that.
type defect string

const (
	noDefect       defect = "none"
	timesOut       defect = "timeout"
	throttled      defect = "throttled"
	invalidSession defect = "session"
	failsInside    defect = "failed"
	partlyDone     defect = "partial"
	refusedInGBK   defect = "gbk"
	errorAfterward defect = "executed"
)

// gbkMessage ends in a character whose second byte in GBK is a backslash.
const gbkMessage = "店名含誠"

// defects returns the defects that a job of the app can have.
func (a *app) defects(write bool) []defect {
	defects := []defect{timesOut, timesOut, throttled, refusedInGBK, errorAfterward}
	if a.refreshable() {
		defects = append(defects, invalidSession)
	}
	if write && a.refreshable() {
		defects = append(defects, failsInside)
	}
	if write && a.platform == "kuaimai" {
		defects = append(defects, partlyDone)
	}
	return defects
}

// fault returns the sandbox's fault for a defect.
func (a *app) fault(d defect) sandbox.Fault {
	f := map[defect]sandbox.Fault{
		timesOut:       {Kind: sandbox.FaultStatus, Status: http.StatusGatewayTimeout},
		throttled:      {Kind: sandbox.FaultStatus, Status: http.StatusTooManyRequests},
		invalidSession: {Kind: sandbox.FaultSession},
		failsInside:    {Kind: sandbox.FaultFailed},
		partlyDone:     {Kind: sandbox.FaultPartial},
		refusedInGBK:   {Kind: sandbox.FaultCode, Code: a.rejectedCode, Message: gbkMessage, GBK: true},
		errorAfterward: {Kind: sandbox.FaultCode, Code: a.unknownCode, Executed: true, Unmarked: true},
	}[d]
	f.Platform = a.platform
	return f
}

// injectDefects makes bad jobs fail for ever, even after the other faults have ended.
func (sim *simulation) injectDefects(a *app) {
	for _, d := range slices.Compact(a.defects(true)) {
		f := a.fault(d)
		f.Params = map[string]string{"defect": string(d)}
		f.Times = -1
		sim.Inject(f)
	}
}

// submitBadJobs queues bad jobs ahead of good ones. There are often enough of them
// to look like an outage.
func (sim *simulation) submitBadJobs() {
	a := pick(sim, sim.apps...)
	write := sim.eventRand.IntN(2) == 0
	d := pick(sim, a.defects(write)...)
	operations := make([]*operation, pick(sim, 1, 2, 7))
	for i := range operations {
		operations[i] = sim.newOperation(a, write, d)
	}
	sim.logEvent("the next %d jobs have the defect %q", len(operations), d)
	sim.submit(append(operations, sim.goodOperations(a, sim.eventRand.IntN(6))...))
}

// failAfterExecuting answers a few good calls with an error, after they were executed.
func (sim *simulation) failAfterExecuting() {
	a := pick(sim, sim.apps...)
	f := a.fault(errorAfterward)
	f.Params = map[string]string{"defect": string(noDefect)}
	f.Times = 1 + sim.eventRand.IntN(3)
	sim.logEvent("%s will execute %d calls and answer code %s", a.name, f.Times, f.Code)
	sim.Inject(f)
}

func (sim *simulation) firewall() {
	a := pick(sim, sim.apps...)
	duration := sim.randomDuration(time.Second, 3*time.Hour)
	status := pick(sim, http.StatusForbidden, http.StatusBadGateway, http.StatusServiceUnavailable)
	sim.logEvent("a firewall answers for %s with %d for %s", a.name, status, duration)
	sim.locked(func() { a.addDisruption(time.Now(), time.Now().Add(duration)) })
	sim.Inject(sandbox.Fault{Platform: a.platform, Kind: sandbox.FaultOutage, Status: status, Duration: duration})
}

func (sim *simulation) wrongDate() {
	a := pick(sim, sim.apps...)
	offset := pick(sim, -8*time.Hour, -30*time.Second, 30*time.Second, 8*time.Hour)
	n := 1 + sim.eventRand.IntN(5)
	sim.logEvent("%s will send %d Date headers that are %s off", a.name, n, offset)
	sim.Inject(sandbox.Fault{Platform: a.platform, Kind: sandbox.FaultDate, Offset: offset, Times: n})
}

// spoilRefresh makes a session's next refresh useless. Only Taobao can refuse a refresh
// token alone, because a refresh on Kuaimai also carries the access token.
func (sim *simulation) spoilRefresh() {
	a, s := sim.anySession()
	kind := sandbox.FaultSameExpiry
	if a.platform == "taobao" {
		kind = pick(sim, kind, sandbox.FaultRefreshToken)
	}
	sim.logEvent("the next refresh of %s/%s will meet the fault %q", a.name, s.name, kind)
	sim.Inject(sandbox.Fault{Platform: a.platform, Session: s.name, Kind: kind})
}

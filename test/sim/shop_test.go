package sim_test

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// A mishap is what happens to the first call of a shopWrite.
type mishap string

const (
	noMishap      mishap = "none"
	replyCut      mishap = "executed, and the connection closes"
	replyTimesOut mishap = "executed, and never answered"
	executed502   mishap = "executed, and answered 502"
	dropped502    mishap = "answered 502, and not executed"
	landsLate     mishap = "answered 504, and executed soon after"
	landsNextHour mishap = "answered 504, and executed an hour later"
)

// maxLateness is the longest that a write which landsLate takes. With the lag of the
// reads, it is within the few minutes for which a write is read back.
const maxLateness = 90 * time.Second

// A shopWrite is a job that changes the sandbox's real stock or shipments. It has no
// setting: the daemon must know the method. Its parameter "ref" identifies its calls.
type shopWrite struct {
	ref      int
	app      *app
	session  *session
	mishap   mishap
	lateness time.Duration
	listing  *listing // that it sets; without one, it may be sent only once

	id        string
	createdAt time.Time
	arrived   []*exchange
	landedAt  time.Time // when the platform last executed it
	held      bool      // it was unfinished in a backup that was restored
}

func (w *shopWrite) shop() sandbox.Shop {
	return sandbox.Shop{Platform: w.app.platform, Key: daemontest.Key, Session: w.session.name}
}

func (call *exchange) resultUnknown() bool { return call.ambiguous || !call.received }

func (w *shopWrite) wasConfirmed() bool {
	return slices.ContainsFunc(w.arrived, func(call *exchange) bool { return call.confirmed && call.received })
}

// submitShopWrite queues w, and prepares its mishap. params are the members of a JSON object.
func (sim *simulation) submitShopWrite(w *shopWrite, method, params string) {
	w.createdAt = time.Now()
	sim.locked(func() {
		w.ref = len(sim.shopWrites)
		sim.shopWrites = append(sim.shopWrites, w)
	})
	fault := sandbox.Fault{Params: map[string]string{"ref": strconv.Itoa(w.ref)}}
	switch w.mishap {
	case executed502, dropped502:
		fault.Kind, fault.Status, fault.Executed = sandbox.FaultStatus, http.StatusBadGateway, w.mishap == executed502
	case landsLate:
		w.lateness = sim.randomDuration(time.Second, maxLateness)
		fault.Kind, fault.Duration = sandbox.FaultLate, w.lateness
	case landsNextHour:
		w.lateness = time.Hour
		fault.Kind, fault.Duration = sandbox.FaultLate, w.lateness
	case noMishap, replyCut, replyTimesOut: // the proxy loses replies
	}
	if fault.Kind != "" {
		sim.Inject(fault)
	}
	sim.logEvent("%s/%s is to send ref %d, %s {%s}; mishap: %s", w.app.name, w.session.name, w.ref, method, params, w.mishap)
	w.id = sim.Submit(fmt.Sprintf(`{"app":%q,"session":%q,"method":%q,"params":{"ref":%d,%s}}`, w.app.name, w.session.name, method, w.ref, params))
}

// shopWriteOf returns the write that a call belongs to, or nil. sim.mu is held.
func (sim *simulation) shopWriteOf(call sandbox.Call) *shopWrite {
	ref, err := strconv.Atoi(call.Params["ref"])
	if err != nil {
		return nil
	}
	return sim.shopWrites[ref]
}

// checkShopWrite checks an arriving call against P5, and returns its mishap. sim.mu is held.
func (sim *simulation) checkShopWrite(call *exchange) mishap {
	w := sim.shopWriteOf(call.Call)
	if w == nil {
		return noMishap
	}
	mayBeExecuted := func(call *exchange) bool { return call.Done || call.resultUnknown() }
	switch {
	case w.held, w.listing != nil && w.listing.restored:
		sim.violate("P5", w.app, "ref %d was sent after a restore", w.ref)
	case w.listing == nil && slices.ContainsFunc(w.arrived, mayBeExecuted):
		sim.violate("P5", w.app, "ref %d was sent again after %v", w.ref, w.arrived)
	case w.wasConfirmed():
		sim.counts["last values sent again"]++
	}
	w.arrived = append(w.arrived, call)
	if call.Done {
		w.landedAt = call.At
	}
	if len(w.arrived) > 1 {
		return noMishap
	}
	return w.mishap
}

// observe sees each entry of the sandbox's record. A late one comes from a timer, which
// does not hold sim.mu and must not wait for it.
func (sim *simulation) observe(call sandbox.Call) {
	switch {
	case !call.Late:
		sim.lastCall = call
	case call.Done:
		go sim.locked(func() { sim.shopWriteOf(call).landedAt = call.At })
	}
}

func isFinished(job apitypes.Job) bool { return job.State != "queued" && job.State != "running" }

// isOverdue reports whether the daemon has had the time for all that w needs. sim.mu is held.
func (sim *simulation) isOverdue(w *shopWrite) bool {
	if sim.lastStepBack.After(w.createdAt) || w.session.dead {
		return false
	}
	healthy := w.app.healthySince(w.createdAt, w.session.importedAt)
	return healthy.to.Sub(healthy.from) >= timeToFinish
}

// auditShops checks the shipments and listings that are due. The last audit checks all.
func (sim *simulation) auditShops(last bool) {
	sim.shipments = slices.DeleteFunc(sim.shipments, func(s *shipment) bool { return sim.auditShipment(s, last) })
	sim.listings = slices.DeleteFunc(sim.listings, func(l *listing) bool { return sim.auditListing(l, last) })
}

// unfinishedShopWrites returns the writes that a restore of a backup taken now must hold.
func (sim *simulation) unfinishedShopWrites() []*shopWrite {
	var writes []*shopWrite
	for _, s := range sim.shipments {
		writes = append(writes, &s.shopWrite)
	}
	for _, l := range sim.listings {
		writes = append(writes, l.writes...)
	}
	return slices.DeleteFunc(writes, func(w *shopWrite) bool { return isFinished(sim.Job(w.id)) })
}

// describeShopWrite gives a job's history, and its calls. sim.mu is held.
func (sim *simulation) describeShopWrite(w *shopWrite, job apitypes.Job) string {
	lines := []string{fmt.Sprintf("ref %d (%s; landed %s) is %s", w.ref, w.mishap, formatTime(w.landedAt), describeJob(job))}
	for _, call := range w.arrived {
		lines = append(lines, formatTime(call.At)+"  "+call.String())
	}
	return strings.Join(lines, "\n")
}

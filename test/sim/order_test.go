package sim_test

import (
	"fmt"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/ordertest"
)

// marksPerKey is small, so that many last values are checked. A key still spans
// several submissions, and the events between them.
const marksPerKey = 32

// setOrdering gives an ordering key to two jobs in three that write, good or bad.
// In one key of three, every second write replaces the earlier ones.
func (sim *simulation) setOrdering(op *operation) {
	if !op.write || op.mark%3 == 0 {
		return
	}
	sku := op.mark / marksPerKey
	op.orderingKey = fmt.Sprint("sku", sku)
	op.replace = sku%3 == 0 && op.mark%2 == 0
	op.previous = sim.lastOfKey[op.sequence()]
	sim.lastOfKey[op.sequence()] = op
}

// sequence names the ordering key together with the app and session that it belongs to.
func (op *operation) sequence() string {
	session := ""
	if op.session != nil {
		session = op.session.name
	}
	return op.app.name + "/" + session + "/" + op.orderingKey
}

// turnCame returns the time of the last call of the jobs ahead in the sequence. It
// reports false while one of them is unfinished.
func (op *operation) turnCame() (at time.Time, ok bool) {
	for ahead := op.previous; ahead != nil; ahead = ahead.previous {
		if ahead.final == "" {
			return time.Time{}, false
		}
		if n := len(ahead.arrived); n > 0 && at.IsZero() {
			at = ahead.arrived[n-1].At
		}
	}
	return at, true
}

// auditOrder checks the ordered writes against P9. It follows the last audit of the jobs.
func (sim *simulation) auditOrder() {
	sim.mu.Lock()
	defer sim.mu.Unlock()
	held := sim.sequencesWithHeldWrites()
	for _, a := range sim.apps {
		var writes []ordertest.Write
		for _, op := range sim.operations {
			if op.app == a && op.orderingKey != "" && !held[op.sequence()] {
				writes = append(writes, ordertest.Write{Key: op.sequence(), Mark: strconv.Itoa(op.mark), Replace: op.replace, Job: op.job})
			}
		}
		var calls []sandbox.Call
		for _, call := range sim.calls {
			if call.app == a && call.Params["mark"] != "" {
				calls = append(calls, call.Call)
			}
		}

		report := ordertest.Audit(writes, calls, func(c sandbox.Call) string { return c.Params["mark"] })
		if len(report.Violations) > 0 {
			sim.violate("P9", a, "%s", report.Violations[0])
		}
		sim.counts["ordering keys"] += report.Keys
		sim.counts["ordered writes retried"] += report.Retried
		sim.counts["ordered writes replaced"] += report.Replaced
		sim.counts["ordered writes uncertain"] += report.Uncertain
		sim.counts["ordered writes failed"] += report.Failed
	}
}

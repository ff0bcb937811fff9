package sim_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// An operation is a job or a direct call. Its unique mark identifies its calls.
type operation struct {
	mark      int
	app       *app
	session   *session // nil if the app has none
	write     bool
	defect    defect
	createdAt time.Time
	id        string // of a job, once acknowledged
	final     string // the first final state that the job was seen in
	held      bool   // a restore has made it uncertain
	arrived   []*exchange

	orderingKey string
	replace     bool
	previous    *operation   // in its sequence
	job         apitypes.Job // as the last audit found it
}

const remark = "请尽快发货 & 轻放，谢谢"

func (op *operation) orderID() string { return strconv.Itoa(9_007_199_254_740_993_001 + op.mark) }

// detail has its keys out of order, and numbers that a float64 would change.
func (op *operation) detail() string {
	return fmt.Sprintf(`{"z":%s,"price":1.10,"a":"%s"}`, op.orderID(), remark)
}

func (op *operation) inBody() bool { return op.write && op.app.sessions == nil }

func (op *operation) request() string {
	method := op.app.read
	session := ""
	body := ""
	if op.write {
		method = op.app.write
	}
	if op.session != nil {
		session = op.session.name
	}
	if op.inBody() {
		body = `,"body":` + op.detail()
	}
	ordering := ""
	if op.orderingKey != "" {
		ordering = fmt.Sprintf(`,"ordering_key":%q,"replace":%t`, op.orderingKey, op.replace)
	}
	return fmt.Sprintf(`{"app":%q,"session":%q,"method":%q,"params":{"mark":%d,"defect":%q,"oid":%s,"price":1.10,"remark":%q,"detail":%s}%s%s}`,
		op.app.name, session, method, op.mark, op.defect, op.orderID(), remark, op.detail(), body, ordering)
}

// met reports whether any of the operation's calls passes the test.
func (op *operation) met(test func(*exchange) bool) bool {
	return slices.ContainsFunc(op.arrived, test)
}

func (sim *simulation) newOperation(a *app, write bool, d defect) *operation {
	op := &operation{app: a, write: write, defect: d, createdAt: time.Now()}
	if a.sessions != nil {
		op.session = pick(sim, a.sessions...)
	}
	sim.locked(func() {
		op.mark = len(sim.operations)
		sim.operations = append(sim.operations, op)
	})
	return op
}

func (sim *simulation) goodOperations(a *app, n int) []*operation {
	operations := make([]*operation, n)
	for i := range operations {
		operations[i] = sim.newOperation(a, sim.eventRand.IntN(2) == 0, noDefect)
	}
	return operations
}

func (sim *simulation) submitJobs() {
	a := pick(sim, sim.apps...)
	n := 1 + sim.eventRand.IntN(10)
	if sim.eventRand.IntN(20) == 0 {
		n = 120 // more than a day's quota, though some are replaced
	}
	sim.submit(sim.goodOperations(a, n))
}

// submit queues operations of one app as jobs.
func (sim *simulation) submit(operations []*operation) {
	requests := make([]string, len(operations))
	for i, op := range operations {
		sim.setOrdering(op)
		requests[i] = op.request()
	}
	first := operations[0]
	sim.logEvent("jobs marked %d to %d are submitted to %s", first.mark, first.mark+len(operations)-1, first.app.name)
	for i, job := range daemontest.Must[apitypes.Jobs](sim.Env, "POST /v1/jobs/batch", `{"jobs":[`+strings.Join(requests, ",")+`]}`).Jobs {
		operations[i].id = job.ID
	}
}

func (sim *simulation) callDirectly() {
	a := pick(sim, sim.apps...)
	n := 1 + sim.eventRand.IntN(8)
	sim.logEvent("%d direct calls are made to %s", n, a.name)
	for _, op := range sim.goodOperations(a, n) {
		sim.callers.Go(func() {
			reply := sim.Do("POST /v1/call", op.request())
			var res apitypes.CallResult
			sim.locked(func() {
				sim.checkSecrets("the reply to a call", reply.Body)
				if json.Unmarshal([]byte(reply.Body), &res) == nil && res.Outcome == "ok" {
					sim.checkSuccess(op, res.Reply)
				}
			})
		})
	}
	synctest.Wait()
}

// checkOperation checks an arriving call against P5 and P8.
func (sim *simulation) checkOperation(call *exchange) {
	mark, err := strconv.Atoi(call.Params["mark"])
	if err != nil {
		return
	}
	op := sim.operations[mark]
	if op.session != nil && call.Session != "" && call.Session != op.session.name {
		sim.violate("P11", op.app, "the call marked %d is %s's, but reached %s", mark, op.session.name, call.Session)
	}
	params := call.Params
	forbidsResend := func(call *exchange) bool {
		if op.replace { // it only sets a value
			return call.confirmed && call.received
		}
		return call.Done || call.ambiguous || call.replyStatus == "lost"
	}
	if op.write && op.met(forbidsResend) {
		sim.violate("P5", op.app, "the write marked %d was sent again after %v", mark, op.arrived)
	}
	if op.final != "" {
		sim.violate("P4", op.app, "job %s was sent after it had become %s", op.id, op.final)
	}
	op.arrived = append(op.arrived, call)
	paramsIntact := params["oid"] == op.orderID() && params["price"] == "1.10" &&
		params["remark"] == remark && params["detail"] == op.detail()
	bodyIntact := !op.inBody() || call.Body == op.detail()
	if !paramsIntact || !bodyIntact {
		sim.violate("P8", op.app, "the call marked %d arrived as %v %s", mark, params, call.Body)
	}
}

// checkSuccess checks a reported success against P10. It also checks the reply, in
// which the sandbox repeats the call, against P8.
func (sim *simulation) checkSuccess(op *operation, reply json.RawMessage) {
	if !op.met(func(call *exchange) bool { return call.Done && !call.Partial }) {
		sim.violate("P10", op.app, "the call marked %d is said to have succeeded, but the sandbox saw %v", op.mark, op.arrived)
	}
	text := string(reply)
	paramsIntact := strings.Contains(text, op.orderID()) && strings.Contains(text, remark)
	bodyIntact := !op.inBody() || strings.Contains(text, op.detail())
	if !paramsIntact || !bodyIntact {
		sim.violate("P8", op.app, "the reply to the call marked %d came back as %s", op.mark, text)
	}
}

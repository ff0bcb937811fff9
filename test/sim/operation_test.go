package sim_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing/synctest"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// An operation is a job or a direct call. Its unique mark identifies its calls.
type operation struct {
	mark    int
	app     *app
	write   bool
	id      string // of a job, once acknowledged
	final   string // the first final state that the job was seen in
	arrived []*exchange
}

const remark = "请尽快发货 & 轻放，谢谢"

func (op *operation) orderID() string { return strconv.Itoa(9_007_199_254_740_993_001 + op.mark) }

// detail has its keys out of order, and numbers that a float64 would change.
func (op *operation) detail() string {
	return fmt.Sprintf(`{"z":%s,"price":1.10,"a":"%s"}`, op.orderID(), remark)
}

func (op *operation) inBody() bool { return op.write && op.app.sessions == nil }

// newOperation returns an operation and its request.
func (sim *simulation) newOperation(a *app) (*operation, string) {
	op := &operation{app: a, write: sim.eventRand.IntN(2) == 0}
	sim.locked(func() {
		op.mark = len(sim.operations)
		sim.operations = append(sim.operations, op)
	})
	method := a.read
	session := ""
	body := ""
	if op.write {
		method = a.write
	}
	if a.sessions != nil {
		session = pick(sim, a.sessions...).name
	}
	if op.inBody() {
		body = `,"body":` + op.detail()
	}
	return op, fmt.Sprintf(`{"app":%q,"session":%q,"method":%q,"params":{"mark":%d,"oid":%s,"price":1.10,"remark":%q,"detail":%s}%s}`,
		a.name, session, method, op.mark, op.orderID(), remark, op.detail(), body)
}

func (sim *simulation) submitJobs() {
	a := pick(sim, sim.apps...)
	n := 1 + sim.eventRand.IntN(10)
	if sim.eventRand.IntN(20) == 0 {
		n = 110 // more than a day's quota
	}
	operations := make([]*operation, n)
	requests := make([]string, n)
	for i := range n {
		operations[i], requests[i] = sim.newOperation(a)
	}
	sim.logEvent("jobs marked %d to %d are submitted to %s", operations[0].mark, operations[n-1].mark, a.name)
	for i, job := range daemontest.Must[apitypes.Jobs](sim.Env, "POST /v1/jobs/batch", `{"jobs":[`+strings.Join(requests, ",")+`]}`).Jobs {
		operations[i].id = job.ID
	}
}

func (sim *simulation) callDirectly() {
	a := pick(sim, sim.apps...)
	n := 1 + sim.eventRand.IntN(8)
	sim.logEvent("%d direct calls are made to %s", n, a.name)
	for range n {
		op, request := sim.newOperation(a)
		sim.callers.Go(func() {
			reply := sim.Do("POST /v1/call", request)
			var res apitypes.CallResult
			sim.locked(func() {
				sim.checkSecrets("the reply to a call", reply.Body)
				if json.Unmarshal([]byte(reply.Body), &res) == nil && res.Outcome == "ok" {
					sim.checkEcho(op, res.Reply)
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
	params := call.Params
	if op.write && slices.ContainsFunc(op.arrived, func(call *exchange) bool { return call.Done || call.replyStatus == "lost" }) {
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

// checkEcho checks a reply, in which the sandbox repeats the call, against P8.
func (sim *simulation) checkEcho(op *operation, reply json.RawMessage) {
	text := string(reply)
	paramsIntact := strings.Contains(text, op.orderID()) && strings.Contains(text, remark)
	bodyIntact := !op.inBody() || strings.Contains(text, op.detail())
	if !paramsIntact || !bodyIntact {
		sim.violate("P8", op.app, "the reply to the call marked %d came back as %s", op.mark, text)
	}
}

// auditJobs checks the unfinished jobs against P4. The last audit checks all jobs.
func (sim *simulation) auditJobs(last bool) {
	for _, op := range sim.operations {
		if op.id == "" || op.final != "" && !last {
			continue
		}
		reply := sim.Do("GET /v1/jobs/"+op.id, "")
		sim.locked(func() {
			var job apitypes.Job
			found := reply.Status == http.StatusOK && json.Unmarshal([]byte(reply.Body), &job) == nil
			if !found || !strings.Contains(string(job.Params), op.orderID()) {
				sim.violate("P4", op.app, "job %s, marked %d, was acknowledged and is now %d %s", op.id, op.mark, reply.Status, reply.Body)
				return
			}
			sim.checkSecrets("a job", reply.Body)
			if last || job.State != "queued" && job.State != "running" {
				sim.checkFinalState(op, job)
			}
			if last {
				sim.counts["jobs "+job.State]++
			}
		})
	}
}

// checkFinalState compares a job's final state with what the sandbox did.
func (sim *simulation) checkFinalState(op *operation, job apitypes.Job) {
	succeeded := slices.ContainsFunc(op.arrived, func(call *exchange) bool { return call.Done && call.received })
	unknown := op.write && slices.ContainsFunc(op.arrived, func(call *exchange) bool { return !call.received })
	switch {
	case job.State == "queued" || job.State == "running":
		sim.violate("P4", op.app, "job %s never ended: %+v", op.id, job)
	case op.final != "" && op.final != job.State:
		sim.violate("P4", op.app, "job %s was %s and is now %s", op.id, op.final, job.State)
	case succeeded != (job.State == "succeeded"), !op.write && job.State == "uncertain":
		sim.violate("P4", op.app, "job %s is %s, but the sandbox saw %v", op.id, job.State, op.arrived)
	case unknown && job.State != "uncertain":
		sim.violate("P5", op.app, "job %s is %s, but the sandbox saw %v", op.id, job.State, op.arrived)
	case succeeded:
		sim.checkEcho(op, job.Reply)
	}
	op.final = job.State
}

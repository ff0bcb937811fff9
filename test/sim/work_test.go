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

// A work is a job or a direct call. Its mark lets the gateway tell it from all others.
type work struct {
	mark    int
	app     *app
	write   bool
	id      string // of a job, once acknowledged
	final   string // the first final state that the job was seen in
	arrived []*exchange
}

const remark = "请尽快发货 & 轻放，谢谢"

func (k *work) orderID() string { return strconv.Itoa(9_007_199_254_740_993_001 + k.mark) }

// detail has its keys out of order, and numbers that a float64 would change.
func (k *work) detail() string {
	return fmt.Sprintf(`{"z":%s,"price":1.10,"a":"%s"}`, k.orderID(), remark)
}

func (k *work) inBody() bool { return k.write && k.app.sessions == nil }

// newWork returns a work and its request.
func (w *world) newWork(a *app) (*work, string) {
	k := &work{app: a, write: w.dice.IntN(2) == 0}
	w.locked(func() { k.mark, w.works = len(w.works), append(w.works, k) })
	method, session, body := a.read, "", ""
	if k.write {
		method = a.write
	}
	if a.sessions != nil {
		session = pick(w, a.sessions...).name
	}
	if k.inBody() {
		body = `,"body":` + k.detail()
	}
	return k, fmt.Sprintf(`{"app":%q,"session":%q,"method":%q,"params":{"mark":%d,"oid":%s,"price":1.10,"remark":%q,"detail":%s}%s}`,
		a.name, session, method, k.mark, k.orderID(), remark, k.detail(), body)
}

func (w *world) submitJobs() {
	a, n := pick(w, w.apps...), 1+w.dice.IntN(10)
	if w.dice.IntN(20) == 0 {
		n = 110 // more than a day's quota
	}
	works, requests := make([]*work, n), make([]string, n)
	for i := range n {
		works[i], requests[i] = w.newWork(a)
	}
	w.note("jobs marked %d to %d are submitted to %s", works[0].mark, works[n-1].mark, a.name)
	for i, job := range daemontest.Must[apitypes.Jobs](w.Env, "POST /v1/jobs/batch", `{"jobs":[`+strings.Join(requests, ",")+`]}`).Jobs {
		works[i].id = job.ID
	}
}

func (w *world) callDirectly() {
	a, n := pick(w, w.apps...), 1+w.dice.IntN(8)
	w.note("%d direct calls are made to %s", n, a.name)
	for range n {
		k, request := w.newWork(a)
		w.callers.Go(func() {
			reply := w.Do("POST /v1/call", request)
			var res apitypes.CallResult
			w.locked(func() {
				w.checkSecrets("the reply to a call", reply.Body)
				if json.Unmarshal([]byte(reply.Body), &res) == nil && res.Outcome == "ok" {
					w.checkEcho(k, res.Reply)
				}
			})
		})
	}
	synctest.Wait()
}

// checkWork holds an arriving call to P5 and P8.
func (w *world) checkWork(x *exchange) {
	mark, err := strconv.Atoi(x.Params["mark"])
	if err != nil {
		return
	}
	k, p := w.works[mark], x.Params
	if k.write && slices.ContainsFunc(k.arrived, func(x *exchange) bool { return x.Done || x.fate == "lost" }) {
		w.broken("P5", k.app, "the write marked %d was sent again after %v", mark, k.arrived)
	}
	if k.final != "" {
		w.broken("P4", k.app, "job %s was sent after it had become %s", k.id, k.final)
	}
	k.arrived = append(k.arrived, x)
	if p["oid"] != k.orderID() || p["price"] != "1.10" || p["remark"] != remark || p["detail"] != k.detail() || k.inBody() && x.Body != k.detail() {
		w.broken("P8", k.app, "the call marked %d arrived as %v %s", mark, p, x.Body)
	}
}

// checkEcho holds a reply, in which the sandbox repeats the call, to P8.
func (w *world) checkEcho(k *work, reply json.RawMessage) {
	text := string(reply)
	if !strings.Contains(text, k.orderID()) || !strings.Contains(text, remark) || k.inBody() && !strings.Contains(text, k.detail()) {
		w.broken("P8", k.app, "the reply to the call marked %d came back as %s", k.mark, text)
	}
}

// auditJobs holds the jobs to P4: those not yet seen to end, or at last all.
func (w *world) auditJobs(last bool) {
	for _, k := range w.works {
		if k.id == "" || k.final != "" && !last {
			continue
		}
		reply := w.Do("GET /v1/jobs/"+k.id, "")
		w.locked(func() {
			var job apitypes.Job
			if reply.Status != http.StatusOK || json.Unmarshal([]byte(reply.Body), &job) != nil || !strings.Contains(string(job.Params), k.orderID()) {
				w.broken("P4", k.app, "job %s, marked %d, was acknowledged and is now %d %s", k.id, k.mark, reply.Status, reply.Body)
				return
			}
			w.checkSecrets("a job", reply.Body)
			if last || job.State != "queued" && job.State != "running" {
				w.checkEnd(k, job)
			}
			if last {
				w.tally["jobs "+job.State]++
			}
		})
	}
}

// checkEnd compares a job's final state with what the gateway did.
func (w *world) checkEnd(k *work, job apitypes.Job) {
	succeeded := slices.ContainsFunc(k.arrived, func(x *exchange) bool { return x.Done && x.heard })
	unknown := k.write && slices.ContainsFunc(k.arrived, func(x *exchange) bool { return !x.heard })
	switch {
	case job.State == "queued" || job.State == "running":
		w.broken("P4", k.app, "job %s never ended: %+v", k.id, job)
	case k.final != "" && k.final != job.State:
		w.broken("P4", k.app, "job %s was %s and is now %s", k.id, k.final, job.State)
	case succeeded != (job.State == "succeeded"), !k.write && job.State == "uncertain":
		w.broken("P4", k.app, "job %s is %s, but the gateway saw %v", k.id, job.State, k.arrived)
	case unknown && job.State != "uncertain":
		w.broken("P5", k.app, "job %s is %s, but the gateway saw %v", k.id, job.State, k.arrived)
	case succeeded:
		w.checkEcho(k, job.Reply)
	}
	k.final = job.State
}

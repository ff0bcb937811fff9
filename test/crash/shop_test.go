package crash_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/proctest"
)

const (
	shipMethod  = "erp.trade.consign"
	orderMethod = "erp.trade.outstock.simple.query"
	stockMethod = "erp.item.available.stock.update"
	perRound    = 4 // orders, and SKUs
	lastValue   = 7
)

var mainShop = sandbox.Shop{Platform: platform, Key: key, Session: mainSession}

// Each kill comes while the platform holds back a reply: to a shipment, to a stock write,
// and at last to a read. No job has a setting.
func TestKillsLeaveTheShopRight(t *testing.T) {
	t.Parallel()
	kills := envNumber(t, "SIGNPACE_SOAK_KILLS", 4)
	random := rand.New(rand.NewPCG(uint64(envNumber(t, "SIGNPACE_SEED", 1)), 2))
	f := newFixture(t, sandbox.App{Latency: latency, ReadLag: 200 * time.Millisecond}, `backoff = "50ms"`)
	daemon := proctest.Start(t, f.dir)
	f.addSession(daemon, mainSession)
	killAfter := func(held <-chan struct{}) {
		t.Helper()
		select {
		case <-held:
		case <-time.After(proctest.Timeout):
			t.Fatalf("the call to interrupt has not come in %s", proctest.Timeout)
		}
		<-time.After(time.Duration(random.Int64N(int64(2 * latency))))
		daemon.Kill()
		daemon.API.Close()
		f.verify()
		daemon = proctest.Start(t, f.dir)
	}

	for round := range kills {
		jobs := f.shopJobs(round)
		// The first is a shipment. The second is a stock write. The last round leaves a shipment to read.
		target := jobs[(kills-1-round)%2]
		held := f.holdReply(target.Method, target.Key)
		check(t, f.submit(daemon, jobs...))
		killAfter(held)
	}
	killAfter(f.holdReply(orderMethod, ""))

	// A shipment that never arrived is read back for minutes, so only the others can end.
	proctest.Eventually(t, func() error { return f.shopSettled(daemon) })
	f.auditShipments(daemon)
	for _, stock := range f.sandbox.Stock(mainShop) {
		if stock.Quantity != lastValue {
			t.Errorf("P9: %s has %d, but the last value is %d", stock.Code, stock.Quantity, lastValue)
		}
	}
	daemon.Stop()
	f.verify()
}

// holdReply makes the sandbox execute the next call of a method and never answer it. With a
// name, that is the call of this job. The channel tells when it has arrived.
func (f *fixture) holdReply(method, name string) <-chan struct{} {
	fault := sandbox.Fault{Method: method, Kind: sandbox.FaultHang}
	if name != "" {
		fault.Params = map[string]string{"job": name}
	}
	check(f.t, f.sandbox.Inject(fault))
	held := make(chan struct{}, 1)
	f.sandbox.Observe(func(c sandbox.Call) {
		if c.Method == method && c.Params["job"] == name && len(held) == 0 {
			held <- struct{}{}
		}
	})
	return held
}

// shopJobs prepares new orders and SKUs, and returns their jobs. A shipment's key is its order,
// and also its tracking number. In each round, a gateway drops one shipment and one last value.
func (f *fixture) shopJobs(round int) (jobs []apitypes.JobRequest) {
	add := func(method, name, params string, dropped bool) {
		job := writeJob(name, "")
		job.Method, job.Params = method, fmt.Appendf(nil, `{"job":%q,%s}`, name, params)
		jobs = append(jobs, job)
		if dropped {
			check(f.t, f.sandbox.Inject(sandbox.Fault{Kind: sandbox.FaultStatus, Status: http.StatusBadGateway, Params: map[string]string{"job": name}}))
		}
	}
	for i := range perRound {
		order := int64(1001 + round*perRound + i)
		name := strconv.FormatInt(order, 10)
		f.sandbox.PutRows(sandbox.Table{Platform: platform, Key: key, Session: mainSession, Method: orderMethod}, sandbox.Row{ID: order, Version: 1})
		f.sandbox.PutStock(mainShop, sandbox.Stock{Warehouse: 1, Code: name, Quantity: 500})
		add(shipMethod, name, fmt.Sprintf(`"sids":%q,"outSid":%[1]q,"expressCode":"SF","operateType":2`, name), i == 1)
		// A later value may replace an earlier one before it is sent, so the first SKU has only one.
		values := []int{50, 20, lastValue}
		for _, value := range values[max(2-i, 0):] {
			params := fmt.Sprintf(`"warehouseId":1,"skuOuterIds":%q,"stockNum":%d`, name, value)
			add(stockMethod, fmt.Sprint(name, "=", value), params, i == 1 && value == lastValue)
		}
	}
	return jobs
}

// shopSettled returns an error while a job has work left that takes only seconds.
func (f *fixture) shopSettled(daemon *proctest.Daemon) error {
	list, err := daemon.API.Jobs(f.t.Context(), apiclient.JobFilter{})
	check(f.t, err)
	shipped := f.sandbox.Shipments(mainShop)
	for _, job := range list.Jobs {
		order, _ := strconv.ParseInt(job.Key, 10, 64)
		neverArrived := job.Method == shipMethod && job.WaitingFor == "verify" && shipped[order] == ""
		if (job.State == "queued" || job.State == "running") && !neverArrived {
			return fmt.Errorf("job %s is %s %s", job.Key, job.State, job.WaitingFor)
		}
	}
	return nil
}

// auditShipments compares the jobs with the sandbox's record.
func (f *fixture) auditShipments(daemon *proctest.Daemon) {
	t := f.t
	list, err := daemon.API.Jobs(t.Context(), apiclient.JobFilter{})
	check(t, err)
	if len(list.Jobs) != len(f.acked) {
		t.Errorf("P4: %d jobs were acknowledged, and %d are stored", len(f.acked), len(list.Jobs))
	}
	sent := map[string]int{}
	for _, c := range f.sandbox.Calls() {
		sent[c.Params["job"]]++
	}
	shipped := f.sandbox.Shipments(mainShop)
	for _, job := range list.Jobs {
		order, _ := strconv.ParseInt(job.Key, 10, 64)
		switch {
		case job.Method == stockMethod:
			if job.State != "succeeded" && job.SupersededBy == "" {
				t.Errorf("P4: the stock write %s is %s", job.Key, job.State)
			}
		case sent[job.Key] > 1:
			t.Errorf("P5: order %d was sent %d times", order, sent[job.Key])
		case shipped[order] == job.Key && job.State != "succeeded":
			t.Errorf("P5: the platform shows order %d as shipped, but its job is %s", order, job.State)
		case shipped[order] != job.Key && job.State != "uncertain" && job.WaitingFor != "verify":
			t.Errorf("P10: the platform lacks the shipment of order %d, but its job is %s", order, job.State)
		}
	}
}

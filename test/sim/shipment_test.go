package sim_test

import (
	"fmt"
	"slices"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// firstOrder has 19 digits, and is far from the rows that keep changing.
const firstOrder = 7_007_199_254_740_993_001

// A shipment is a job that gives an order its tracking number.
type shipment struct {
	shopWrite
	order  int64
	number string
}

// shipOrders ships a few new orders. Some get a second job, whose number is a part of the
// first one's. The platform keeps only one of the two.
func (sim *simulation) shipOrders() {
	a, s := sim.anySession()
	orders := sandbox.Table{Platform: a.platform, Key: daemontest.Key, Session: s.name, Method: a.list}
	method, params := "taobao.logistics.offline.send", `"tid":%d,"out_sid":%q,"company_code":"SF"`
	if a.platform == "kuaimai" {
		orders.Method = "erp.trade.outstock.simple.query"
		method, params = "erp.trade.consign", `"sids":"%d","outSid":%q,"expressCode":"SF","operateType":2`
	}
	for range 1 + sim.eventRand.IntN(4) {
		order := firstOrder + 1000*int64(len(sim.shopWrites))
		sim.Sandbox.PutRows(orders, sandbox.Row{ID: order, Version: 1, Note: remark})
		number := fmt.Sprint("SF", 1000+len(sim.shopWrites))
		for _, number := range pick(sim, []string{number}, []string{number}, []string{number + "7", number}) {
			job := &shipment{shopWrite{app: a, session: s}, order, number}
			job.mishap = pick(sim, noMishap, replyCut, replyTimesOut, executed502, dropped502, landsLate, landsNextHour)
			sim.submitShopWrite(&job.shopWrite, method, fmt.Sprintf(params, order, number))
			sim.shipments = append(sim.shipments, job)
		}
	}
}

// auditShipment compares a job with the platform's record, and reports whether it has ended.
func (sim *simulation) auditShipment(s *shipment, last bool) bool {
	job := sim.Job(s.id)
	sim.mu.Lock()
	defer sim.mu.Unlock()
	recorded := sim.Sandbox.Shipments(s.shop())[s.order]
	mismatch := func(guarantee, why string) {
		sim.violate(guarantee, s.app, "%s: order %d has the number %q, and the job gave %q\n%s",
			why, s.order, recorded, s.number, sim.describeShopWrite(&s.shopWrite, job))
	}
	if !isFinished(job) {
		if last || sim.isOverdue(&s.shopWrite) {
			mismatch("P4", "a shipment has not ended")
		}
		return false
	}
	unknown := slices.ContainsFunc(s.arrived, (*exchange).resultUnknown)
	shownInTime := recorded == s.number && s.landedAt.Sub(s.arrived[len(s.arrived)-1].At) <= maxLateness
	switch {
	case job.State == "succeeded" && recorded != s.number:
		mismatch("P10", "a shipment that the platform lacks has succeeded")
	case job.State == "succeeded" && !s.wasConfirmed() && job.VerifiedAt.IsZero():
		mismatch("P10", "a shipment has succeeded without a reply or a read")
	case job.State == "succeeded", s.held && job.State == "uncertain":
	case shownInTime:
		mismatch("P5", "a shipment that the platform showed in time is left to a person")
	case job.State == "uncertain" && !unknown && sim.lastCut.Before(s.createdAt):
		mismatch("P4", "a shipment with a known result is uncertain")
	case job.State != "uncertain" && (unknown || recorded == ""):
		mismatch("P5", "a shipment is given up without a refusal")
	}
	sim.counts["shipments "+job.State]++
	if !job.VerifiedAt.IsZero() {
		sim.counts["shipments settled by a read"]++
	}
	return true
}

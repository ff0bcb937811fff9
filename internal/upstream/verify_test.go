package upstream_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	shipMethod  = "taobao.logistics.offline.send"
	tradeMethod = "taobao.trade.fullinfo.get"
	stockMethod = "taobao.item.quantity.update"
)

func shipJob(tid int, number string) string {
	return fmt.Sprintf(`{"app":"a","session":"main","method":%q,"params":{"tid":%d,"out_sid":%q,"company_code":"SF"}}`, shipMethod, tid, number)
}

func stockJob(sku, quantity int, more string) string {
	return fmt.Sprintf(`{"app":"a","session":"main","method":%q,"params":{"num_iid":1,"sku_id":%d,"quantity":%d}%s}`, stockMethod, sku, quantity, more)
}

type taobaoShop struct {
	*daemontest.Env
	t *testing.T
}

func withTaobao(t *testing.T, settings string, test func(taobaoShop)) {
	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, app("taobao", settings))
		env.AddSession("a", "main", 30*day)
		test(taobaoShop{env, t})
	})
}

func (s taobaoShop) want(id, state, waitingFor string) apitypes.Job {
	s.t.Helper()
	j := s.Job(id)
	if j.State != state || j.WaitingFor != waitingFor {
		s.t.Fatalf("job %s is %s, waiting for %q, want %s and %q: %+v", id, j.State, j.WaitingFor, state, waitingFor, j.History)
	}
	return j
}

func (s taobaoShop) callsOf(method string) []sandbox.Call {
	return s.Calls(func(c sandbox.Call) bool { return c.Method == method })
}

func (s taobaoShop) wantCalls(method string, want int) {
	s.t.Helper()
	if got := len(s.callsOf(method)); got != want {
		s.t.Errorf("%s was called %d times, want %d", method, got, want)
	}
}

func (s taobaoShop) loseReply(method string, executed bool) {
	s.Inject(sandbox.Fault{Method: method, Kind: sandbox.FaultStatus, Status: 502, Executed: executed})
}

func TestLostReplyIsSettledThroughACrashAndAnOutage(t *testing.T) {
	withTaobao(t, "", func(s taobaoShop) {
		s.loseReply(shipMethod, true)
		s.Inject(sandbox.Fault{Method: tradeMethod, Kind: sandbox.FaultHang, Duration: 5 * time.Second})
		id := s.Submit(shipJob(7, "SF1"))
		s.Advance(3 * time.Second)
		s.wantCalls(tradeMethod, 1)
		s.want(id, "queued", "verify")
		s.Crash()
		s.Inject(sandbox.Fault{Kind: sandbox.FaultStatus, Status: 502, Times: -1})
		s.Start()
		s.Advance(time.Hour)
		s.want(id, "queued", "verify")
		s.Sandbox.ClearFaults()
		s.Advance(10 * time.Minute)
		if j := s.want(id, "succeeded", ""); j.VerifiedAt.IsZero() || j.Attempts != 1 {
			s.t.Errorf("the job is %+v", j)
		}
		s.wantCalls(shipMethod, 1)
	})
}

func TestWriteCutByACrashIsReadBack(t *testing.T) {
	withTaobao(t, "", func(s taobaoShop) {
		s.Inject(sandbox.Fault{Kind: sandbox.FaultHang, Duration: 5 * time.Second, Times: 2})
		shipment, stock := s.Submit(shipJob(7, "SF1")), s.Submit(stockJob(11, 5, ""))
		s.Advance(time.Second)
		s.Crash()
		s.Start()
		s.Advance(time.Minute)
		s.want(shipment, "succeeded", "")
		s.want(stock, "succeeded", "")
		s.wantCalls(shipMethod, 1)
		s.wantCalls(stockMethod, 2)
	})
}

func TestOnlyTheWholeNumberSettlesAShipment(t *testing.T) {
	withTaobao(t, "", func(s taobaoShop) {
		s.Submit(shipJob(7, "SF12"))
		s.Advance(time.Second)
		s.loseReply(shipMethod, false)
		lost := s.Submit(shipJob(7, "SF1"))
		s.Advance(time.Second)
		refused, repeated := s.Submit(shipJob(7, "SF2")), s.Submit(shipJob(7, "SF12"))
		s.Advance(10 * time.Minute)
		if j := s.want(lost, "uncertain", ""); !strings.Contains(j.Error.Message, "showed SF12") {
			s.t.Errorf("the error is %+v", j.Error)
		}
		if j := s.want(refused, "failed", ""); !strings.HasSuffix(j.Error.SubCode, "B04") {
			s.t.Errorf("the error is %+v", j.Error)
		}
		s.want(repeated, "succeeded", "")
		s.wantCalls(shipMethod, 4)
	})
}

func TestReadsArePacedUnderTheirOwnMethod(t *testing.T) {
	withTaobao(t, `methods."`+tradeMethod+`".rate = "1/m"`, func(s taobaoShop) {
		s.Inject(sandbox.Fault{Method: shipMethod, Kind: sandbox.FaultStatus, Status: 502, Executed: true, Times: 3})
		for tid := range 3 {
			s.Submit(shipJob(tid+1, "SF1"))
		}
		s.Advance(10 * time.Second)
		other := s.Submit(shipJob(9, "SF9"))
		s.Advance(10 * time.Second)
		s.want(other, "succeeded", "")
		s.wantCalls(tradeMethod, 1)
		s.Advance(3 * time.Minute)
		if jobs := s.Status().Jobs; jobs.Succeeded != 4 {
			s.t.Errorf("the jobs are %+v", jobs)
		}
	})
}

func TestRemovedRuleSendsNothingAgain(t *testing.T) {
	const rule = `methods."x.note".verify = { method = "x.order.get", field = "note", equals = "{note}" }`
	withTaobao(t, rule, func(s taobaoShop) {
		s.loseReply("x.note", true)
		id := s.Submit(`{"app":"a","session":"main","method":"x.note","params":{"note":"hi"}}`)
		s.Advance(time.Second)
		s.want(id, "queued", "verify")
		if err := s.Reload(app("taobao")); err != nil {
			s.t.Fatal(err)
		}
		s.Advance(time.Minute)
		s.want(id, "uncertain", "")
		s.wantCalls("x.note", 1)
	})
}

func TestOutageLeavesNoStockWriteUncertain(t *testing.T) {
	withTaobao(t, "", func(s taobaoShop) {
		s.Inject(sandbox.Fault{Kind: sandbox.FaultStatus, Status: 502, Times: -1})
		for sku := range 20 {
			s.Submit(stockJob(sku+1, 5, ""))
		}
		s.Advance(10 * time.Minute)
		s.Sandbox.ClearFaults()
		s.Advance(10 * time.Minute)
		if jobs := s.Status().Jobs; jobs.Succeeded != 20 {
			s.t.Errorf("the jobs are %+v", jobs)
		}
	})
}

func TestLaterSuccessEndsTheWarningOfItsSKUOnly(t *testing.T) {
	withTaobao(t, "", func(s taobaoShop) {
		const options = `,"ordering_key":"item","idempotent":false`
		s.loseReply(stockMethod, false)
		id := s.Submit(stockJob(11, 50, options))
		s.Submit(stockJob(12, 0, options))
		s.Advance(10 * time.Minute)
		s.wantCalls(stockMethod, 2)
		if s.Condition("jobs_uncertain") == nil {
			s.t.Error("another SKU ended the warning")
		}
		later := s.Submit(stockJob(11, 0, options))
		s.Advance(5 * time.Second)
		if j := s.want(id, "uncertain", ""); j.SupersededBy != later || s.Condition("jobs_uncertain") != nil {
			s.t.Errorf("the warning stays for %+v", j)
		}
	})
}

package stock_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const stockWrite = "taobao.skus.quantity.update"

var (
	neverArrives = sandbox.Fault{Kind: sandbox.FaultStatus, Status: http.StatusBadGateway, Method: stockWrite}
	losesReply   = sandbox.Fault{Kind: sandbox.FaultDrop, Method: stockWrite}
	landsLate    = sandbox.Fault{Kind: sandbox.FaultLate, Method: stockWrite, Duration: time.Minute}
)

func TestAWriteWithoutAnAnswerIsRightOrReported(t *testing.T) {
	for name, tt := range map[string]struct {
		events     func(merchant) // C0 is known to show 10
		shown      int64
		isReported bool
	}{
		"a rise that never arrived":   {func(m merchant) { m.Inject(neverArrives); m.give(0, 1, 12) }, 12, false},
		"a restock of a sold-out SKU": {func(m merchant) { m.show(0, 0); m.Inject(neverArrives); m.give(0, 1, 500) }, 500, false},
		"a small restock of one":      {func(m merchant) { m.show(0, 0); m.Inject(neverArrives); m.give(0, 1, 8) }, 0, true},
		"a rise, then sales": {func(m merchant) {
			m.Inject(losesReply)
			daemontest.Must[struct{}](m.Env, "PUT /v1/stock/main", `{"items":[{"sku":"C0","quantity":12}]}`)
			m.Advance(time.Second)
			m.show(0, 9)
		}, 9, true},
		"a late 0 over a restock":            {func(m merchant) { m.Inject(landsLate); m.give(0, 1, 0); m.give(0, 1, 50) }, 0, true},
		"a lost 0, a restock and a sell-out": {func(m merchant) { m.Inject(losesReply); m.give(0, 1, 0); m.give(0, 1, 30); m.show(0, 0) }, 0, true},
		"sales near a late number":           {func(m merchant) { m.Inject(landsLate); m.give(0, 1, 5); m.give(0, 1, 6) }, 5, false},
		"a 0 that is read much later": {func(m merchant) {
			m.Inject(landsLate)
			m.give(0, 1, 0)
			m.give(0, 1, 50)
			m.Stop()
			time.Sleep(5 * time.Hour)
			m.Start()
		}, 0, true},
	} {
		t.Run(name, func(t *testing.T) {
			withMerchant(t, given, 4, func(m merchant) {
				tt.events(m)
				m.Advance(2 * time.Hour)
				m.Stop()
				m.Start()
				m.Advance(time.Minute)
				m.wantShown(0, 1, tt.shown)
				s := m.status()
				isReported := s.Failed == 1 && strings.Contains(s.Shops[0].LastError, "give the quantity again")
				if isReported != tt.isReported || (m.Condition("stock_failing") != nil) != tt.isReported {
					m.t.Fatalf("the status is %+v", s)
				}

				m.give(0, 1, 7)
				m.Advance(time.Minute)
				m.wantShown(0, 1, 7)
				m.equal("matched", m.status().Matched, 1)
			})
		})
	}
}

func TestAFallThatNeverArrivedIsSoonSentAgain(t *testing.T) {
	withMerchant(t, given, 4, func(m merchant) {
		m.Inject(neverArrives)
		m.give(0, 1, 2)
		m.Advance(40 * time.Second)
		m.wantShown(0, 1, 2)
	})
}

func TestAShortListingIsReportedForThreeDays(t *testing.T) {
	withMerchant(t, given, 4, func(m merchant) {
		m.Inject(landsLate)
		m.give(0, 1, 0)
		m.give(0, 1, 50)
		m.Advance(time.Hour)
		m.Stop()
		time.Sleep(70 * time.Hour)
		m.Start()
		m.equal("failed", m.status().Failed, 1)
		m.Advance(3 * time.Hour)
		m.equal("failed later", m.status().Failed, 0)
		m.wantShown(0, 1, 0)
	})
}

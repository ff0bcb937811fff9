package reports

import (
	"fmt"
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	erpOrders   = "erp.trade.outstock.simple.query"
	erpRefunds  = "erp.aftersale.list.query"
	shopOrders  = "taobao.trades.sold.increment.get"
	shopRefunds = "taobao.refunds.receive.get"
)

// books are the three reports, worked out from the platforms' replies in exact fractions.
type books [3]totals

func readBooks(t *testing.T, env *daemontest.Env) books {
	list := func(app, method, params, path string) []gjson.Result {
		request := fmt.Sprintf(`{"app":%q,"method":%q,"params":{%s}}`, app, method, params)
		return gjson.GetBytes(daemontest.Must[apitypes.CallResult](env, "POST /v1/call", request).Reply, path).Array()
	}
	b := books{{}, {}, {}}
	inShop := map[string]bool{}
	refunds := list("shop", shopRefunds, `"fields":"tid,oid,status,refund_fee","page_size":100`, "*.refunds.refund")
	for _, day := range []string{"2026-12-01", "2026-12-02", "2026-12-03"} {
		window := fmt.Sprintf(`"start_modified":"%[1]s 00:00:00","end_modified":"%[1]s 23:59:59"`, day)
		for _, o := range list("shop", shopOrders, window+`,"fields":"tid,status,payment,orders","page_size":100`, "*.trades.trade") {
			inShop[o.Get("tid").Raw] = true
			own := slices.DeleteFunc(slices.Clone(refunds), func(r gjson.Result) bool {
				return r.Get("tid").Raw != o.Get("tid").Raw || r.Get("status").Str != "SUCCESS"
			})
			if status := o.Get("status").Str; status != "WAIT_BUYER_PAY" && status != "TRADE_CLOSED" {
				b.add(day, "shop", o, "orders.order", "outer_sku_id", own, "refund_fee")
			}
		}
	}
	refunds = list("erp", erpRefunds, `"pageSize":200`, "list")
	repeated := 0
	for _, o := range list("erp", erpOrders, `"pageSize":200`, "list") {
		own := slices.DeleteFunc(slices.Clone(refunds), func(r gjson.Result) bool {
			return r.Get("sid").Raw != o.Get("sid").Raw || r.Get("onlineStatus").Int() != 7
		})
		switch status := o.Get("sysStatus").Str; {
		case inShop[o.Get("tid").Str]:
			repeated++
		case status != "WAIT_BUYER_PAY" && status != "CLOSED":
			b.add(time.UnixMilli(o.Get("payTime").Int()).In(china).Format(time.DateOnly), "erp", o, "orders", "sysOuterId", own, "refundMoney")
		}
	}
	if repeated == 0 || len(refunds) == 0 {
		t.Fatalf("the ERP repeats %d orders, and has %d refunds", repeated, len(refunds))
	}
	return b
}

func (b books) add(day, app string, order gjson.Result, lines, sku string, refunds []gjson.Result, amount string) {
	net := fen(order.Get("payment"))
	for _, r := range refunds {
		net.Sub(net, fen(r.Get(amount)))
	}
	b[0].add(day, 1, net)
	b[1].add(day+" "+app+" main", 1, net)
	for _, line := range order.Get(lines).Array() {
		net := fen(line.Get("payment"))
		for _, r := range refunds {
			refunded := fen(r.Get(amount))
			if oid := r.Get("oid"); !oid.Exists() {
				refunded.Mul(refunded, fen(line.Get("payment"))).Quo(refunded, fen(order.Get("payment")))
			} else if oid.Raw != line.Get("oid").Raw {
				continue
			}
			net.Sub(net, refunded)
		}
		b[2].add(day+" "+line.Get(sku).Str, line.Get("num").Int(), net)
	}
}

func fen(yuan gjson.Result) *big.Rat {
	amount, _ := new(big.Rat).SetString(yuan.String())
	return amount.Mul(amount, big.NewRat(100, 1))
}

type total struct {
	count int64
	net   big.Rat
}

type totals map[string]*total

func (all totals) add(key string, count int64, net *big.Rat) {
	if all[key] == nil {
		all[key] = &total{}
	}
	all[key].count += count
	all[key].net.Add(&all[key].net, net)
}

func (all totals) lines() []string {
	var lines []string
	for key, sum := range all {
		lines = append(lines, fmt.Sprint(key, " ", sum.count, " ", sum.net.FloatString(0)))
	}
	slices.Sort(lines)
	return lines
}

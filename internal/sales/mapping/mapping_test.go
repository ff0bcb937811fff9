package mapping_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/sales/mapping"
)

type sample struct {
	Row    json.RawMessage
	Expect expected
}

type expected struct {
	ID, Status string
	OrderID    string    `json:"order_id"`
	PaidAt     time.Time `json:"paid_at"`
	ChangedAt  time.Time `json:"changed_at"`
	AmountFen  int64     `json:"amount_fen"`
	Lines      []expectedLine
}

type expectedLine struct {
	SKU      string `json:"merchant_code"`
	Quantity int64
}

// samples returns invented rows, by platform.
func samples(t testing.TB) map[string]struct{ Order, Refund sample } {
	t.Helper()
	data, err := os.ReadFile("testdata/samples.json")
	if err != nil {
		t.Fatal(err)
	}
	var file struct {
		Platforms map[string]struct{ Order, Refund sample }
	}
	if err := json.Unmarshal(data, &file); err != nil || len(file.Platforms) == 0 {
		t.Fatal("no samples: ", err)
	}
	return file.Platforms
}

func salesOf(name string) *mapping.Sales { return platform.Platform(name).Description().Sales }

// edit replaces each old text with the new one that follows it.
func edit(t *testing.T, row json.RawMessage, pairs ...string) json.RawMessage {
	t.Helper()
	var compact bytes.Buffer
	if err := json.Compact(&compact, row); err != nil {
		t.Fatal(err)
	}
	text := compact.String()
	for pair := range slices.Chunk(pairs, 2) {
		if !strings.Contains(text, pair[0]) {
			t.Fatalf("the sample has no %s", pair[0])
		}
		text = strings.Replace(text, pair[0], pair[1], 1)
	}
	return json.RawMessage(text)
}

func TestSamples(t *testing.T) {
	for name, s := range samples(t) {
		t.Run(name, func(t *testing.T) {
			o, err := salesOf(name).Orders.Map(s.Order.Row)
			got := expected{ID: o.ID, Status: string(o.Status), PaidAt: o.PaidAt, AmountFen: o.PaidFen}
			for _, line := range o.Lines {
				got.Lines = append(got.Lines, expectedLine{line.SKU, line.Quantity})
			}
			if diff := cmp.Diff(s.Order.Expect, got); err != nil || diff != "" {
				t.Errorf("order: %v\n%s", err, diff)
			}
			r, err := salesOf(name).Refunds.Map(s.Refund.Row)
			got = expected{ID: r.ID, OrderID: r.OrderID, Status: string(r.Status), ChangedAt: r.ModifiedAt, AmountFen: r.AmountFen}
			if diff := cmp.Diff(s.Refund.Expect, got); err != nil || diff != "" {
				t.Errorf("refund: %v\n%s", err, diff)
			}
			if r.Line != "" && !slices.ContainsFunc(o.Lines, func(l mapping.Line) bool { return l.Line == r.Line }) {
				t.Errorf("the refund's line %s is not in its order", r.Line)
			}
		})
	}
}

func TestOrders(t *testing.T) {
	const noPayTime = `"pay_time":"2026-03-01 07:30:05",`
	for _, c := range []struct {
		name, platform string
		edits          []string
		want           string // the status, the amount and those of the lines; or the error
	}{
		{"unknown state", "taobao", []string{"WAIT_SELLER_SEND_GOODS", "NEW"}, "other 6470 [3980 1990]"},
		{"unpaid", "taobao", []string{"WAIT_SELLER_SEND_GOODS", "WAIT_BUYER_PAY"}, "unpaid 0 [0 0]"},
		{"closed after payment", "taobao", []string{"WAIT_SELLER_SEND_GOODS", "TRADE_CLOSED"}, "closed 6470 [3980 1990]"},
		{"closed before payment", "taobao", []string{"WAIT_SELLER_SEND_GOODS", "TRADE_CLOSED_BY_TAOBAO", noPayTime, ""}, "closed 0 [0 0]"},
		{"cash not yet collected", "taobao", []string{"fixed", "cod", noPayTime, ""}, "paid 0 [0 0]"},
		{"cash collected", "taobao", []string{"fixed", "cod", noPayTime, "", "WAIT_SELLER_SEND_GOODS", "TRADE_FINISHED"}, "completed 6470 [3980 1990]"},
		{"gift", "taobao", []string{noPayTime, "", "64.70", "0.00"}, "paid 0 [0 0]"},
		{"one line without an amount", "taobao", []string{`,"divide_order_fee":"19.90"`, ""}, "paid 6470 [3980 2490]"},
		{"discount", "pinduoduo", []string{"35.3", "30"}, "closed 3000 [2218 782]"},
		{"price finer than a fen", "pinduoduo", []string{"8.7", "8.6999"}, "closed 3530 [2610 920]"},
		{"only freight", "pinduoduo", []string{"8.7", "0", "4.6", "0"}, "closed 3530 [1765 1765]"},
		{"what the buyer paid", "kuaimai", []string{`"payment":"108.35"`, `"payment":"200"`}, "shipped 10835 [8835 2000]"},

		{"no id", "taobao", []string{`"tid"`, `"x"`}, "the field tid has no value"},
		{"id that is a list", "douyin", []string{`"6900000000000000701"`, "[1]"}, "the field order_id is not a single value"},
		{"no state", "taobao", []string{"WAIT_SELLER_SEND_GOODS", ""}, "the field status has no value"},
		{"no amount", "taobao", []string{`"64.70"`, "null"}, "the field payment has no value"},
		{"text as an amount", "taobao", []string{"64.70", "测"}, "the field payment is not an amount in whole fen"},
		{"part of a fen", "douyin", []string{"15800", "158.5"}, "the field pay_amount is not an amount in whole fen"},
		{"bad first choice", "kuaimai", []string{`"payAmount":"108.35"`, `"payAmount":"x"`}, "the field payAmount is not an amount in whole fen"},
		{"bad term", "jd", []string{`"balanceUsed":"0.00"`, `"balanceUsed":"x"`}, "the field balanceUsed is not an amount in whole fen"},
		{"no time of payment", "taobao", []string{noPayTime, ""}, "the field pay_time has no value"},
		{"bad time", "taobao", []string{"2026-03-01 07:30:05", "soon"}, "the field pay_time is not a time"},
		{"placeholder", "jd", []string{"2026-03-07 00:01:15", "0001-01-01 00:00:00"}, "the field modified has no value"},
		{"no lines", "jd", []string{"itemInfoList", "x"}, "the field itemInfoList has no value"},
		{"part of a piece", "jd", []string{`"4"`, `"1.5"`}, "order line 2: the field itemTotal is not a whole quantity"},
		{"no quantity", "jd", []string{`"4"`, `""`}, "order line 2: the field itemTotal has no value"},
		{"no price", "jd", []string{"jdPrice", "x"}, "order line 1: the field jdPrice has no value"},
		{"bad price", "jd", []string{"99.90", "x"}, "order line 1: the field jdPrice is not a price"},
	} {
		t.Run(c.name, func(t *testing.T) {
			o, err := salesOf(c.platform).Orders.Map(edit(t, samples(t)[c.platform].Order.Row, c.edits...))
			var amounts []int64
			for _, line := range o.Lines {
				amounts = append(amounts, line.PaidFen)
			}
			got := fmt.Sprint(o.Status, " ", o.PaidFen, amounts)
			if err != nil {
				got = err.Error()
			}
			if got != c.want || o.PaidAt.IsZero() != (o.PaidFen == 0) {
				t.Errorf("got %s, paid at %v; want %s", got, o.PaidAt, c.want)
			}
		})
	}
}

func TestRefunds(t *testing.T) {
	for _, c := range []struct {
		name, platform string
		edits          []string
		want           string
	}{
		{"exchange", "wechat", []string{"refund_info", "x", "USER_CANCELD", "NEW"}, "open 0"},
		{"void in the ERP", "kuaimai", []string{`"status":9`, `"status":10`}, "closed 2945"},
		{"solved only in the ERP", "kuaimai", []string{`"onlineStatus":7`, `"onlineStatus":2`}, "open 2945"},
		{"the ERP's 7 is not the shop's", "kuaimai", []string{`"status":9,"onlineStatus":7`, `"status":7`}, "open 2945"},
		{"no amount", "taobao", []string{"refund_fee", "x"}, "the field refund_fee has no value"},
		{"no order", "taobao", []string{`"tid"`, `"x"`}, "the field tid has no value"},
		{"bad amount", "wechat", []string{"1200", "true"}, "the field refund_info.amount is not an amount in whole fen"},
		{"no time", "jd", []string{"checkTime", "x", "applyTime", "y"}, "the field checkTime / applyTime has no value"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r, err := salesOf(c.platform).Refunds.Map(edit(t, samples(t)[c.platform].Refund.Row, c.edits...))
			got := fmt.Sprint(r.Status, " ", r.AmountFen)
			if err != nil {
				got = err.Error()
			}
			if got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

func FuzzMap(f *testing.F) {
	for _, s := range samples(f) {
		f.Add([]byte(s.Order.Row))
		f.Add([]byte(s.Refund.Row))
	}
	f.Fuzz(func(t *testing.T, row []byte) {
		for _, name := range platform.Names() {
			sales := salesOf(name)
			if sales == nil {
				continue
			}
			if r, err := sales.Refunds.Map(row); err == nil && (r.ID == "" || r.ModifiedAt.IsZero()) {
				t.Errorf("%s: incomplete refund %+v", name, r)
			}
			o, err := sales.Orders.Map(row)
			if err != nil {
				continue
			}
			keys, sum := map[string]bool{"": true}, int64(0)
			for _, l := range o.Lines {
				if keys[l.Line] || l.PaidFen < 0 || l.Quantity < 0 || !utf8.ValidString(l.Title) || strings.Contains(l.Title, "\x00") {
					t.Errorf("%s: bad line %+v", name, l)
				}
				keys[l.Line], sum = true, sum+l.PaidFen
			}
			isShared := sales.Orders.Lines.Paid == nil
			if o.ID == "" || o.PaidAt.IsZero() && o.PaidFen != 0 || isShared && sum != o.PaidFen {
				t.Errorf("%s: bad order %+v", name, o)
			}
		}
	})
}

func BenchmarkOrders(b *testing.B) {
	for name, s := range samples(b) {
		var row bytes.Buffer
		if err := json.Compact(&row, s.Order.Row); err != nil {
			b.Fatal(err)
		}
		b.Run(name, func(b *testing.B) {
			orders := salesOf(name).Orders
			b.ReportAllocs()
			for b.Loop() {
				if _, err := orders.Map(row.Bytes()); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

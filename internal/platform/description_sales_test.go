package platform_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

func TestMappedListsAreReads(t *testing.T) {
	for _, name := range platform.Names() {
		d, _ := platform.Builtin(name)
		if d.Sales != nil && (!d.IsRead(d.Sales.Orders.Method) || !d.IsRead(d.Sales.Refunds.Method)) {
			t.Errorf("%s maps a method that is not a read", name)
		}
	}
}

func TestAWrongMappingFailsTheCheck(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`method          = "pdd.order.`, `method = "x.`, "sales.orders.method: is not in [lists]"},
		{`unit            = "yuan"`, "", "sales.orders.unit: missing"},
		{`paid_at         =`, "paid_on =", `did you mean "paid_at"`},
		{"shipped = 2", "shipped = 1", `has "1", which is already paid`},
		{"shipped = 2", "sent = 2", "sales.orders.states.sent: "},
		{"{ refund_status = 4 }", "{}", "when: is empty"},
		{`price    = "goods_price"`, "", "sales.orders.lines.price: missing"},
		{`{"order_sn": "P1"`, `{order_sn: "P1"`, "row: is not valid JSON"},
		{`unit            = "yuan"`, `unit = "fen"`, `lines.0.paid_fen is "3", not "333"`},
		{`, { line = "2", paid_fen = 667 }`, "", `lines is "2", not "1"`},
		{"amount_fen = 1000", "fen = 1000", "fen is not a column"},
		{`= "refund_amount"`, `= "fee"`, "the field fee has no value"},
	} {
		text := strings.Replace(builtinText(t, "pinduoduo"), c.old, c.new, 1)
		if _, err := platform.Load("f", []byte(text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

package platform_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

func TestStockIsListedByReadsAndSetByOrderedWrites(t *testing.T) {
	for _, name := range platform.Names() {
		d, _ := platform.Builtin(name)
		if erp := d.Stock.ERP; erp != nil && !d.IsRead(erp.Method) {
			t.Errorf("%s is not a read", erp.Method)
		}
		if d.Stock.Shop == nil {
			continue
		}
		for _, list := range d.Stock.Shop.Lists {
			if !d.IsRead(list.Method) || list.Detail != nil && !d.IsRead(list.Detail.Method) {
				t.Errorf("%s or its detail is not a read", list.Method)
			}
		}
		for _, writer := range d.Stock.Shop.Writers {
			if _, ordered := d.OrderedWrite(writer.Method); !ordered {
				t.Errorf("%s is not ordered", writer.Method)
			}
		}
	}
}

func TestWrongStockFailsTheCheck(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`method = "taobao.items.inventory.get"`, `method = "x.get"`, "stock.lists.inventory.method: is not in [lists]"},
		{`like   = "onsale"`, `like = "sale"`, "is not a list above this one"},
		{`code          = "outer_id"` + "\nquantity", "quantity", "stock.lists.onsale.code: missing"},
		{`path   = ["item_skus_get_response.skus.sku", "skus"]`, "path = []", "path: is empty"},
		{`method        = "taobao.item.seller.get"`, `method = "x.update"`, "is not a read"},
		{`for    = "items"`, `for = "skus"`, "stock.writes: has no call for items"},
		{`"{sku_id}:{quantity}"`, `"{sku}:{quantity}"`, `"sku" is not a placeholder`},
		{`"{sku_id}:{quantity}"`, `"{sku_id}:{quantity"`, "is not a placeholder"},
		{`"{sku_id}:{quantity}"`, `"{sku_id}:1"`, "sends no {quantity}"},
		{`skuid_quantities = "{members}"`, `skuid_quantities = "{sku_id}"`, "sends no {members}"},
		{`separator = ";"`, `separator = ","`, `11:5,12:0`},
		{"batch     = 20", "batch = 1", "must make exactly one call"},
		{`{ outcome = "unknown" }`, `{ outcome = "done" }`, `verdicts.1.outcome is "unknown", not "done"`},
	} {
		text := strings.Replace(builtinText(t, "taobao"), c.old, c.new, 1)
		if _, err := platform.Load("f", []byte(text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

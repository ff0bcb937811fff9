package platforms_test

import (
	"fmt"
	"slices"
	"time"
)

// A level is the stock of one code in one of an ERP's warehouses.
type level struct {
	code                      string
	warehouse                 int64
	physical, locked, virtual int64
	modified                  time.Time
}

var jushuitanStock = stockCalls{"/open/inventory/query": jushuitanInventory}

// jushuitanInventory sums the warehouses unless the call names one. No row names its warehouse.
func jushuitanInventory(m *mock, c call) string {
	p := c.params
	from, to := datetime(p.text("modified_begin")), datetime(p.text("modified_end"))
	byVersion := number(p["ts"]) > 0
	m.require(byVersion == (p["modified_begin"] == ""), c, "it needs either a window or ts")
	m.require(byVersion || to.Sub(from) <= 7*day, c, "the window is too wide")
	var sums []level
	for _, l := range m.levels {
		if p["wms_co_id"] != "" && number(p["wms_co_id"]) != l.warehouse {
			continue
		}
		i := slices.IndexFunc(sums, func(sum level) bool { return sum.code == l.code })
		if i < 0 {
			i, sums = len(sums), append(sums, level{code: l.code})
		}
		sum := &sums[i]
		sum.physical, sum.locked, sum.virtual = sum.physical+l.physical, sum.locked+l.locked, sum.virtual+l.virtual
		if l.modified.After(sum.modified) {
			sum.modified = l.modified
		}
	}
	sums = slices.DeleteFunc(sums, func(l level) bool { return !byVersion && (l.modified.Before(from) || l.modified.After(to)) })
	page, size := number(p["page_index"]), number(p["page_size"])
	rows := list(pageOf(m, c, sums, page, size, 100), func(l level) string {
		return fmt.Sprintf(`{"sku_id":%q,"qty":%d,"order_lock":%d,"virtual_qty":%d,"modified":%q}`, l.code, l.physical, l.locked, l.virtual, formatDatetime(l.modified))
	})
	return fmt.Sprintf(`{"code":0,"data":{"inventorys":%s,"data_count":%d,"has_next":%t}}`, rows, len(sums), page*size < int64(len(sums)))
}

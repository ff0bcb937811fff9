package platforms_test

import (
	"fmt"
	"strings"
)

var jdStock = stockCalls{
	"jingdong.sku.read.searchSkuList": jdSKUs,
	"jingdong.sku.read.findSkuById":   jdSKU,
	"jingdong.ware.stock.sku.set":     jdSet,
}

func jdStatus(l *offer) string {
	switch {
	case l.deleted:
		return "4"
	case l.delisted:
		return "2"
	}
	return "1"
}

func jdSKURow(c call) func(*offer) string {
	return func(l *offer) string {
		return askedFields(c.params.text("field"), values{
			"skuId": fmt.Sprint(l.sku), "wareId": fmt.Sprint(l.item), "outerId": fmt.Sprintf("%q", l.code),
			"stockNum": fmt.Sprint(l.quantity), "status": jdStatus(l),
		})
	}
}

// jdSKUs, if it is strict, silently cuts a page to 20 rows.
func jdSKUs(m *mock, c call) string {
	p := c.params
	size := number(p["page_size"])
	if m.strict {
		size = min(size, 20)
	}
	skus := m.where(func(l *offer) bool { return p["skuStatuValue"] == "" || jdStatus(l) == p["skuStatuValue"] })
	return fmt.Sprintf(`{"jingdong_sku_read_searchSkuList_responce":{"code":"0","page":{"data":%s,"totalItem":%d}}}`,
		list(pageOf(m, c, skus, number(p["pageNo"]), size, 100), jdSKURow(c)), len(skus))
}

func jdSKU(m *mock, c call) string {
	found := m.where(func(l *offer) bool { return l.sku == number(c.params["skuId"]) })
	if found == nil {
		return `{"jingdong_sku_read_findSkuById_responce":{"code":"0"}}`
	}
	return `{"jingdong_sku_read_findSkuById_responce":{"code":"0","sku":` + jdSKURow(c)(found[0]) + `}}`
}

// jdSet lists only the failures. If it is strict, one failure makes the outer flag false.
func jdSet(m *mock, c call) string {
	req := members(c.params["req"])
	stocks := objects(req["skuStocks"])
	m.require(req.text("updateModel") == "fullStockIn" && req.text("stockRfId") != "", c, "it adds, or has no id")
	m.require(len(stocks) >= 1 && len(stocks) <= 30, c, "it must have 1 to 30 SKUs")
	var failures []string
	for _, stock := range stocks {
		if l := m.find(0, number(stock["skuId"])); !l.takesWrites() {
			failures = append(failures, fmt.Sprintf(`{"data":%s,"storeId":0,"success":false,"message":%q}`, stock["skuId"], lockedReason))
		} else if m.isFirstUse(req["stockRfId"] + stock["skuId"]) {
			m.set(c, l, stock["stockNum"])
		}
	}
	result := `"success":true`
	if failures != nil {
		result = fmt.Sprintf(`"success":%t,"obj":{"updateStockResult":[%s]}`, !m.strict, strings.Join(failures, ","))
	}
	return `{"jingdong_ware_stock_sku_set_responce":{"code":"0","returnType":{` + result + `}}}`
}

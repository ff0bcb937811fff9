package platforms_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"
)

// A shipment is one platform's way to ship order 77 under the number SF12.
type shipment struct {
	platform      func() *platform
	write, params string
	repeat        string // the refusal of a second shipment
	read          string
	param, order  string // how the read must name the order
	shows         string // the read's reply, with %q for the number
}

var shipments = []shipment{
	{
		pinduoduo, "pdd.logistics.online.send", `{"order_sn":"77","logistics_id":1,"tracking_number":"SF12"}`,
		`{"error_response":{"error_code":50001,"error_msg":"订单已发货"}}`,
		"pdd.order.information.get", "order_sn", "77", `{"order_info_get_response":{"order_info":{"tracking_number":%q}}}`,
	},
	{
		douyin, "order.logisticsAdd", `{"order_id":"77","company_code":"sf","logistics_code":"SF12"}`,
		`{"code":50002,"sub_code":"isv.business-failed:60110"}`,
		"order.orderDetail", "shop_order_id", `"77"`, `{"code":10000,"data":{"shop_order_detail":{"logistics_info":[{"tracking_no":%q}]}}}`,
	},
	{
		jd, "jingdong.pop.order.shipment", `{"orderId":77,"logiCoprId":"467","logiNo":"SF12"}`,
		`{"jingdong_pop_order_shipment_responce":{"sopjosshipment_result":{"success":false,"errorCode":"10400001"}}}`,
		"jingdong.pop.order.get", "order_id", "77", `{"jingdong_pop_order_get_responce":{"orderDetailInfo":{"orderInfo":{"waybill":"A1,A2|%s"}}}}`,
	},
	{
		kuaishou, "open.seller.order.goods.deliver", `{"orderId":77,"expressCode":4,"expressNo":"SF12"}`,
		`{"result":21,"error_msg":"订单状态不合法"}`,
		"open.order.detail", "oid", "77", `{"result":1,"data":{"orderLogisticsInfo":[{"expressNo":%q}]}}`,
	},
	{
		wechat, "POST /channels/ec/order/delivery/send", `{"order_id":"77","delivery_list":[{"waybill_id":"SF12"}]}`,
		`{"errcode":109001,"errmsg":"delivered"}`,
		"POST /channels/ec/order/get", "order_id", `"77"`,
		`{"errcode":0,"order":{"order_detail":{"delivery_info":{"delivery_product_info":[{"waybill_id":%q}]}}}}`,
	},
	{
		jushuitan, "/open/order/sent/upload", `{"items":[{"o_id":77,"l_id":"SF12"}]}`,
		`{"code":160,"msg":"失败","data":[{"issuccess":false,"msg":"订单状态为[Sent]","o_id":77}]}`,
		"/open/orders/single/query", "o_ids", "[77]", `{"code":0,"data":{"orders":[{"o_id":77,"l_id":%q}]}}`,
	},
}

var lostReply = reply{http.StatusBadGateway, "<html>Bad Gateway</html>"}

// runWrite runs a test on a platform whose write is the given method.
func runWrite(t *testing.T, name string, p *platform, method string, test func(*fixture)) {
	p.write = method
	t.Run(p.name+"/"+name, func(t *testing.T) { run(t, p, test) })
}

func TestShipmentIsReadBack(t *testing.T) {
	for _, s := range shipments {
		for name, c := range map[string]struct {
			answer        reply
			number, state string
		}{
			"lost reply":               {lostReply, "SF12", "succeeded"},
			"lost reply, other number": {lostReply, "SF123", "uncertain"},
			"repeat":                   {ok(s.repeat), "SF12", "succeeded"},
			"repeat, other number":     {ok(s.repeat), "SF123", "failed"},
		} {
			runWrite(t, name, s.platform(), s.write, func(f *fixture) {
				f.locked(func() { f.intercept = s.answers(f.mock, c.answer, c.number) })
				id := f.Submit(f.job(s.params))
				f.Advance(15 * time.Minute)
				f.wantState(id, c.state)
				equal(f.t, "writes", f.count(f.isWrite), 1)
			})
		}
	}
}

// answers makes a platform whose first read does not show the shipment yet.
func (s shipment) answers(m *mock, toWrite reply, number string) func(*request, call) reply {
	shown := ""
	return func(_ *request, c call) reply {
		switch c.method {
		case s.write:
			return toWrite
		case s.read:
			m.require(c.params[s.param] == s.order, c, "it does not name the order")
			answer := ok(fmt.Sprintf(s.shows, shown))
			shown = number
			return answer
		}
		return reply{}
	}
}

func TestOnlyStockThatIsSetIsSentAgain(t *testing.T) {
	for _, c := range []struct {
		platform                  func() *platform
		write, params, sets, adds string
	}{
		{pinduoduo, "pdd.goods.quantity.update", `{"goods_id":1,"sku_id":2,"quantity":5,"update_type":MODE}`, "1", "2"},
		{douyin, "sku.syncStock", `{"sku_id":2,"stock_num":5,"incremental":MODE}`, "false", "true"},
		{jd, "jingdong.ware.stock.sku.set", `{"req":{"updateModel":"MODE","skuStocks":[{"skuId":2,"stockNum":5}]}}`, "fullStockIn", "incrStockIn"},
		{kuaishou, "open.item.sku.stock.update", `{"kwaiItemId":1,"skuId":2,"skuChangeStock":5,"changeType":MODE}`, "", "1"},
		{wechat, "POST /channels/ec/product/stock/update", `{"product_id":"1","sku_id":"2","num":5,"diff_type":MODE}`, "3", "1"},
		{jushuitan, "/open/jushuitan/inventoryv2/upload", `{"so_id":"1","is_confirm":true,MODE"items":[{"sku_id":"A","qty":5}]}`, `"type":"check",`, " "},
	} {
		check := func(name, mode, state string, writes int) {
			runWrite(t, name, c.platform(), c.write, func(f *fixture) {
				f.once(f.isWrite, lostReply)
				id := f.Submit(f.job(strings.Replace(c.params, "MODE", mode, 1)))
				f.Advance(9 * time.Second)
				f.wantState(id, state)
				equal(f.t, "writes", f.count(f.isWrite), writes)
			})
		}
		check("add", c.adds, "uncertain", 1)
		if c.sets != "" {
			check("set", c.sets, "succeeded", 2)
		}
	}
}

func TestJobThatLacksAParameterOfItsRuleIsRefused(t *testing.T) {
	p := douyin()
	p.settings = `methods."x.note".verify = { method = "x.getOrder", params = { tid = "{tid}" }, field = "note", equals = "{note}" }`
	runWrite(t, "note", p, "x.note", func(f *fixture) {
		if answer := f.Do("POST /v1/jobs", f.job(`{"note":"a"}`)).Body; !strings.Contains(answer, "has no tid") {
			f.t.Errorf("got %s", answer)
		}
	})
}

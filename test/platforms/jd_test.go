package platforms_test

import (
	"fmt"
	"net/http"
	"strings"
)

func jd() *platform {
	failure := errorReplies(http.StatusOK, `{"error_response":{"code":"%d","zh_desc":%q,"en_desc":"Error"}}`)
	return &platform{
		name:      "jd",
		host:      "api.jd.com",
		path:      "/routerjson",
		tokenHost: authHost,
		write:     "jingdong.pop.order.shipment",
		list:      "jingdong.pop.order.search",
		sorted:    true,
		tokens:    tokenPolicy{life: 14 * day, window: day, notAfterExpiry: true},
		maxWindow: 30 * day,
		maxPage:   100,
		decode:    decodeJD,
		success:   `{"jingdong_pop_order_shipment_responce":{"code":"0","sopjosshipment_result":{"success":true}}}`,
		faults: map[fault]reply{
			badToken:      failure(19, "无效access_token"),
			badRefresh:    ok(`{"code":305,"msg":"refresh_token无效"}`),
			badCode:       ok(`{"code":402,"msg":"code无效"}`),
			rateLimit:     failure(-110000, "限流"),
			quota:         failure(2, "超过每日调用量"),
			badSignature:  failure(12, "无效签名"),
			badTimestamp:  failure(8, "时间戳错误"),
			badKey:        ok(`{"code":"21","errorMessage":"appKey无效","errorSolution":"请检查"}`),
			platformError: failure(65, "平台连接后端服务超时"),
			unknownCode:   failure(7777, "未知"),
			innerFailure: ok(`{"jingdong_pop_order_shipment_responce":{"code":"0","sopjosshipment_result":` +
				`{"apiResult":{"success":"false","numberCode":10400001,"chineseErrCode":"订单已出库"}}}}`),
		},
		grant: func(_ call, g grant) string {
			return fmt.Sprintf(`{"access_token":%q,"refresh_token":%q,"expires_in":%d,"xid":"42"}`, g.access, g.refresh, secondsUntil(g.expiresAt))
		},
		orders:             jdOrders,
		refundCalls:        refundCalls{"jingdong.pop.afs.soa.refundapply.queryPageList": jdRefunds},
		saleRow:            jdSaleRow,
		listsByApplication: true,
		stockCalls:         jdStock,
		refundRow:          jdRefundRow,
	}
}

func decodeJD(r *request) call {
	all := r.all
	r.want("app_key", all["app_key"], appKey)
	switch r.URL.Path {
	case "/oauth2/access_token":
		r.wantAll(r.query, values{"app_secret": appSecret, "grant_type": "authorization_code"})
		return call{kind: exchange, token: all["code"]}
	case "/oauth2/refresh_token":
		r.wantAll(r.query, values{"app_secret": appSecret, "grant_type": "refresh_token"})
		return call{kind: refresh, token: all["refresh_token"]}
	}
	r.want("path", r.URL.Path, "/routerjson")
	signature := strings.ToUpper(md5Hex(appSecret + all.without("sign").runTogether() + appSecret))
	r.wantAll(all, values{"v": "2.0", "format": "", "sign": signature})
	r.wantRecent(datetime(all["timestamp"]))
	text := all["360buy_param_json"]
	return call{method: all["method"], token: all["access_token"], params: members(text), json: text}
}

func jdOrders(m *mock, c call) string {
	p := c.params
	fields := p.text("optional_fields")
	m.require(p.text("order_state") != "" && p.text("source_id") != "", c, "a required parameter is missing")
	m.require(strings.Contains(fields, "modified") && strings.Contains(fields, "orderId"), c, "a needed field is not asked for")
	m.require(strings.Trim(p["dateType"], `"`) != "1", c, "the window is on the time of creation")
	found := m.window(c, datetime(p.text("start_date")), datetime(p.text("end_date")))
	page, _ := m.page(c, found, number(p.text("page"))-1, number(p.text("page_size")))
	rows := array(page, func(o order) string {
		return fmt.Sprintf(`{"orderId":"%d","modified":%q,"version":%d}`, o.id, formatDatetime(o.modified), o.version)
	})
	return fmt.Sprintf(`{"jingdong_pop_order_search_responce":{"code":"0","searchorderinfo_result":`+
		`{"apiResult":{"success":true,"numberCode":10100000},"orderInfoList":%s,"orderTotal":%d}}}`, rows, len(found))
}

func jdRefunds(m *mock, c call) string {
	p := c.params
	index, size := number(strings.Trim(p["pageIndex"], `"`)), number(strings.Trim(p["pageSize"], `"`))
	m.require(size <= 50, c, "the page is too large")
	found := m.between(c, m.refunds, datetime(p.text("applyTimeStart")), datetime(p.text("applyTimeEnd")), 0)
	page, _ := m.page(c, found, index-1, size)
	return fmt.Sprintf(`{"jingdong_pop_afs_soa_refundapply_queryPageList_responce":{"code":"0",`+
		`"queryResult":{"success":true,"result":%s,"totalCount":%d}}}`, list(page, wholeRow), len(found))
}

func jdSaleRow(s sale) string {
	status := map[string]string{
		unpaid: "NOT_PAY", paid: "WAIT_SELLER_STOCK_OUT", shipped: "WAIT_GOODS_RECEIVE_CONFIRM", completed: "FINISHED_L", closed: "TRADE_CANCELED",
	}
	lines := list(s.lines, func(l line) string {
		return fmt.Sprintf(`{"wareId":"1%d","skuId":"2%[1]d","outerSkuId":%q,"skuName":"杯","itemTotal":"%d","jdPrice":%q}`,
			l.item, l.sku(), l.quantity, yuan(l.price))
	})
	paidAt := "0001-01-01 00:00:00"
	if !s.paidAt.IsZero() {
		paidAt = formatDatetime(s.paidAt)
	}
	return fmt.Sprintf(`{"orderId":"%d","orderState":%q,"orderStartTime":%q,"paymentConfirmTime":%q,"modified":%q,`+
		`"orderPayment":%q,"balanceUsed":"0.00","pin":%q,"itemInfoList":%s}`,
		s.id, status[s.status], formatDatetime(s.created), paidAt, formatDatetime(s.modified), yuan(s.due()), buyer, lines)
}

func jdRefundRow(r refund) string {
	checked := ""
	if r.status != open {
		checked = fmt.Sprintf(`,"checkTime":%q`, formatDatetime(r.modified))
	}
	return fmt.Sprintf(`{"id":%d,"orderId":"%d","status":%d,"applyRefundSum":%d.0,"buyerName":%q,"applyTime":%q%s}`,
		r.id, r.order, map[string]int{open: 0, refunded: 3, closed: 2}[r.status], r.fen, buyer, formatDatetime(r.created), checked)
}

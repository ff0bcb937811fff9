package platforms_test

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"time"
)

func wechat() *platform {
	failure := errorReplies(http.StatusOK, `{"errcode":%d,"errmsg":"%s rid: 17-ab"}`)
	return &platform{
		name:      "wechat",
		host:      "api.weixin.qq.com",
		read:      "POST /channels/ec/order/get",
		write:     "POST /channels/ec/order/delivery/send",
		list:      "POST /channels/ec/order/list/get",
		inBody:    true,
		tokens:    tokenPolicy{life: 2 * time.Hour, window: 5 * time.Minute, overlap: 5 * time.Minute, own: true},
		maxWindow: 7 * day,
		maxPage:   100,
		decode:    decodeWeChat,
		success:   `{"errcode":0,"errmsg":"ok"}`,
		faults: map[fault]reply{
			badToken:      failure(40001, "invalid credential"),
			rateLimit:     failure(45011, "api minute-quota reach limit"),
			quota:         failure(45009, "reach max api daily quota limit"),
			badKey:        failure(40013, "invalid appid"),
			platformError: failure(-1, "system error"),
			unknownCode:   failure(7777, "never seen"),
		},
		grant: func(_ call, g grant) string {
			return fmt.Sprintf(`{"access_token":%q,"expires_in":%d}`, g.access, secondsUntil(g.expiresAt))
		},
		orders: wechatOrders,
		refundCalls: refundCalls{
			"POST /channels/ec/aftersale/getaftersalelist":  wechatRefunds,
			"POST /channels/ec/aftersale/getaftersaleorder": wechatRefund,
		},
		saleRow:    wechatSaleRow,
		stockCalls: wechatStock,
		refundRow:  wechatRefundRow,
	}
}

func decodeWeChat(r *request) call {
	r.wantJSON()
	p := members(r.body)
	method := r.Method + " " + r.URL.Path
	if method != "POST /cgi-bin/stable_token" {
		return call{method: method, token: r.query["access_token"], params: p, json: r.body}
	}
	r.wantAll(p, values{"grant_type": `"client_credential"`, "appid": `"` + appKey + `"`, "secret": `"` + appSecret + `"`})
	r.require(p["force_refresh"] != "true", "forcing would end the token of every other holder")
	return call{kind: obtain}
}

func wechatOrders(m *mock, c call) string {
	if c.method == m.read {
		return wechatOrder(m, c)
	}
	p := c.params
	span := members(p["update_time_range"])
	size := number(p["page_size"])
	prefix := fmt.Sprintf("%s-%s-%d-", span["start_time"], span["end_time"], size)
	cursor, isSameQuery := strings.CutPrefix(p.text("next_key"), prefix)
	m.require(cursor == "" || isSameQuery, c, "other parameters changed between pages")
	found := m.window(c, seconds(span["start_time"]), seconds(span["end_time"]))
	page, more := m.page(c, m.after(c, found, cursor), 0, size)
	ids := list(page, quotedID)
	return fmt.Sprintf(`{"errcode":0,"order_id_list":%s,"next_key":"%s","has_more":%t}`, ids, prefix+cursorOf(page), more)
}

func wechatOrder(m *mock, c call) string {
	id := number(c.params.text("order_id"))
	for _, o := range m.all {
		if o.id == id {
			brief := fmt.Sprintf(`{"order_id":"%d","update_time":%d,"version":%d}`, o.id, o.modified.Unix(), o.version)
			return `{"errcode":0,"order":` + cmp.Or(o.row, brief) + `}`
		}
	}
	m.require(false, c, "order_id is not the id of an order, as a JSON string")
	return m.faults[unknownCode].body
}

func wechatRefunds(m *mock, c call) string {
	p := c.params
	found := m.between(c, m.refunds, seconds(p["begin_update_time"]), seconds(p["end_update_time"]), day)
	page, more := m.page(c, m.after(c, found, p.text("next_key")), 0, 30) // the caller cannot choose the size
	return fmt.Sprintf(`{"errcode":0,"after_sale_order_id_list":%s,"next_key":%q,"has_more":%t}`, list(page, quotedID), cursorOf(page), more)
}

func wechatRefund(m *mock, c call) string {
	id := number(c.params.text("after_sale_order_id"))
	for _, r := range m.refunds {
		if r.id == id {
			return `{"errcode":0,"after_sale_order":` + r.row + `}`
		}
	}
	m.require(false, c, "after_sale_order_id is not the id of a refund, as a JSON string")
	return m.faults[unknownCode].body
}

func wechatSaleRow(s sale) string {
	status := map[string]int{unpaid: 10, paid: 20, shipped: 30, completed: 100, closed: 250}
	lines := list(s.lines, func(l line) string {
		return fmt.Sprintf(`{"product_id":"1%d","sku_id":"3%[1]d","sku_code":"","out_sku_id":%q,"title":"杯","sku_cnt":%d,"sale_price":%d,"real_price":%d}`,
			l.item, l.sku(), l.quantity, l.price, l.due)
	})
	payment := "{}"
	if !s.paidAt.IsZero() {
		payment = fmt.Sprintf(`{"pay_time":%d}`, s.paidAt.Unix())
	}
	return fmt.Sprintf(`{"order_id":"%d","status":%d,"create_time":%d,"update_time":%d,"openid":%q,`+
		`"order_detail":{"product_infos":%s,"pay_info":%s,"price_info":{"order_price":%d}}}`,
		s.id, status[s.status], s.created.Unix(), s.modified.Unix(), buyer, lines, payment, s.due())
}

func wechatRefundRow(r refund) string {
	status := map[string]string{open: "MERCHANT_PROCESSING", refunded: "MERCHANT_REFUND_SUCCESS", closed: "USER_CANCELD"}
	return fmt.Sprintf(`{"after_sale_order_id":"%d","order_id":"%d","status":%q,"type":"REFUND","openid":%q,"refund_info":{"amount":%d},"update_time":%d}`,
		r.id, r.order, status[r.status], buyer, r.fen, r.modified.Unix())
}

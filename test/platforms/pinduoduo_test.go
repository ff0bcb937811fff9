package platforms_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

func pinduoduo() *platform {
	failure := errorReplies(http.StatusOK, `{"error_response":{"error_code":%d,"error_msg":%q,"sub_code":null,"request_id":"17"}}`)
	return &platform{
		name:      "pinduoduo",
		host:      "gw-api.pinduoduo.com",
		path:      "/api/router",
		write:     "pdd.logistics.online.send",
		list:      "pdd.order.number.list.increment.get",
		flat:      true,
		tokens:    tokenPolicy{life: day, consent: 60 * day},
		maxWindow: 30 * time.Minute,
		maxPage:   100,
		decode:    decodePinduoduo,
		success:   `{"logistics_online_send_response":{"is_success":true}}`,
		faults: map[fault]reply{
			badToken:      failure(10019, "access_token已过期"),
			badRefresh:    failure(10019, "refresh_token已过期"),
			badCode:       failure(10001, "code无效"),
			rateLimit:     failure(70031, "调用过于频繁"),
			quota:         failure(70036, "调用次数已达上限"),
			badSignature:  failure(20004, "签名sign校验失败"),
			badKey:        failure(10016, "client_id不正确"),
			platformError: failure(50000, "系统内部错误"),
			unknownCode:   failure(7777, "未知"),
			innerFailure:  ok(`{"logistics_online_send_response":{"is_success":false}}`),
		},
		grant:       pinduoduoGrant,
		orders:      pinduoduoOrders,
		refundCalls: refundCalls{"pdd.refund.list.increment.get": pinduoduoRefunds},
		saleRow:     pinduoduoSaleRow,
		stockCalls:  pinduoduoStock,
		refundRow:   pinduoduoRefundRow,
	}
}

func decodePinduoduo(r *request) call {
	all := r.all
	r.want("address", r.Method+" "+r.URL.Path, "POST /api/router")
	signature := strings.ToUpper(md5Hex(appSecret + all.without("sign").runTogether() + appSecret))
	r.wantAll(all, values{"client_id": appKey, "sign": signature})
	r.wantRecent(seconds(all["timestamp"]))
	for name, value := range all {
		r.require(value != "", name+" is empty")
	}
	switch all["type"] {
	case "pdd.pop.auth.token.create":
		r.want("access_token", all["access_token"], "")
		return call{kind: exchange, token: all["code"]}
	case "pdd.pop.auth.token.refresh":
		r.want("access_token", all["access_token"], "")
		return call{kind: refresh, token: all["refresh_token"]}
	}
	return call{method: all["type"], token: all["access_token"], params: all}
}

func pinduoduoGrant(c call, g grant) string {
	wrapper := "pop_auth_token_create_response"
	if c.kind == refresh {
		wrapper = "pop_auth_token_refresh_response"
	}
	return fmt.Sprintf(`{%q:{"access_token":%q,"refresh_token":%q,"expires_in":%d,"expires_at":%d,`+
		`"refresh_token_expires_in":%d,"refresh_token_expires_at":%d,"owner_id":"42","w2_expires_in":0}}`,
		wrapper, g.access, g.refresh, secondsUntil(g.expiresAt), g.expiresAt.Unix(), secondsUntil(g.consentEnds), g.consentEnds.Unix())
}

func pinduoduoOrders(m *mock, c call) string {
	p := c.params
	end := seconds(p["end_updated_at"])
	m.require(p["is_lucky_flag"] == "0" && p["order_status"] == "5" && p["refund_status"] == "5", c, "it does not ask for all orders")
	m.require(time.Since(end) >= 3*time.Minute-time.Second, c, "the window must end three minutes ago")
	found := m.window(c, seconds(p["start_updated_at"]), end)
	page, more := m.page(c, found, number(p["page"])-1, number(p["page_size"]))
	rows := array(page, func(o order) string {
		return fmt.Sprintf(`{"order_sn":"%d","updated_at":%q,"version":%d}`, o.id, formatDatetime(o.modified), o.version)
	})
	extent := fmt.Sprintf(`"total_count":%d`, len(found))
	if p["use_has_next"] == "true" {
		extent = fmt.Sprintf(`"has_next":%t`, more)
	}
	return fmt.Sprintf(`{"order_sn_increment_get_response":{"order_sn_list":%s,%s}}`, rows, extent)
}

func pinduoduoRefunds(m *mock, c call) string {
	p := c.params
	m.require(p["after_sales_type"] == "1" && p["after_sales_status"] == "1", c, "it does not ask for all refunds")
	found := m.between(c, m.refunds, seconds(p["start_updated_at"]), seconds(p["end_updated_at"]), 30*time.Minute)
	page, _ := m.page(c, found, number(p["page"])-1, number(p["page_size"]))
	return fmt.Sprintf(`{"refund_increment_get_response":{"refund_list":%s,"total_count":%d}}`, list(page, wholeRow), len(found))
}

// pinduoduoSaleRow has no status for a closed order, and no amount for a line.
func pinduoduoSaleRow(s sale) string {
	status := map[string]string{
		paid: `1,"refund_status":1`, shipped: `2,"refund_status":1`, completed: `3,"refund_status":1`, closed: `1,"refund_status":4`,
	}
	lines := list(s.lines, func(l line) string {
		return fmt.Sprintf(`{"goods_id":6%d,"sku_id":7%[1]d,"outer_id":%q,"goods_name":"杯","goods_count":%d,"goods_price":%s}`,
			l.item, l.sku(), l.quantity, strings.TrimSuffix(yuan(l.price), "0"))
	})
	return fmt.Sprintf(`{"order_sn":"%d","order_status":%s,"confirm_status":1,"created_time":%q,"pay_time":%q,"updated_at":%q,`+
		`"pay_amount":%s,"receiver_name":%q,"item_list":%s}`,
		s.id, status[s.status], formatDatetime(s.created), formatDatetime(s.paidAt), formatDatetime(s.modified), yuan(s.due()), buyer, lines)
}

// pinduoduoRefundRow alternates between the two known forms of a time.
func pinduoduoRefundRow(r refund) string {
	modified := formatDatetime(r.modified)
	if r.id%2 == 0 {
		modified = strconv.FormatInt(r.modified.Unix(), 10)
	}
	return fmt.Sprintf(`{"id":%d,"order_sn":"%d","after_sales_type":2,"after_sales_status":%d,"refund_amount":%q,"updated_time":%q}`,
		r.id, r.order, map[string]int{open: 2, refunded: 10, closed: 11}[r.status], yuan(r.fen), modified)
}

package platforms_test

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"
)

func douyin() *platform {
	failure := errorReplies(http.StatusOK, `{"code":%d,"msg":"失败","sub_code":%q,"sub_msg":"原因","log_id":"17"}`)
	return &platform{
		name:    "douyin",
		host:    "openapi-fxg.jinritemai.com",
		write:   "order.logisticsAdd",
		list:    "order.searchList",
		sorted:  true,
		short:   true,
		tokens:  tokenPolicy{life: 7 * day, window: time.Hour, overlap: time.Hour},
		maxPage: 100,
		decode:  decodeDouyin,
		success: `{"code":10000,"msg":"success","sub_code":"","data":{}}`,
		faults: map[fault]reply{
			badToken:      failure(40003, "isv.access-token-expired"),
			badRefresh:    failure(50001, "dop.token-generate-failed:token-invalid"),
			badCode:       failure(50002, "isv.business-failed:31005"),
			rateLimit:     failure(60000, "isv.traffic-limited"),
			badSignature:  failure(40003, "isv.signature-invalid"),
			badTimestamp:  failure(40003, "isv.timestamp-invalid"),
			badKey:        failure(40003, "isv.app-id-invalid"),
			platformError: failure(20000, "isp.service-error:500"),
			unknownCode:   failure(40003, "isv.never-seen"),
		},
		grant:       douyinGrant,
		orders:      douyinOrders,
		refundCalls: refundCalls{"afterSale.List": douyinRefunds},
		saleRow:     douyinSaleRow,
		stockCalls:  douyinStock,
		refundRow:   douyinRefundRow,
	}
}

func douyinOwnApp() *platform {
	p := douyin()
	p.settings = "settings.shop_id = 42"
	p.tokens.own = true
	return p
}

func decodeDouyin(r *request) call {
	query := r.query
	method := query["method"]
	r.want("address", r.Method+" "+r.URL.Path, "POST /"+strings.ReplaceAll(method, ".", "/"))
	r.wantJSON()
	r.want("body", r.body, sortedJSON(r.body))
	signed := values{"app_key": appKey, "method": method, "param_json": r.body, "timestamp": query["timestamp"], "v": "2"}
	signature := hex.EncodeToString(mac(sha256.New, appSecret, appSecret+signed.runTogether()+appSecret))
	r.wantAll(query, values{"app_key": appKey, "v": "2", "sign_method": "hmac-sha256", "sign": signature})
	r.wantRecent(seconds(query["timestamp"]))
	p := members(r.body)
	if !strings.HasPrefix(method, "token.") {
		return call{method: method, token: query["access_token"], params: p, json: r.body}
	}
	r.want("access_token", query["access_token"], "")
	switch method + " " + p.text("grant_type") {
	case "token.refresh refresh_token":
		return call{kind: refresh, token: p.text("refresh_token")}
	case "token.create authorization_self":
		r.want("code", p["code"], `""`)
		r.want("shop_id", strings.Trim(p["shop_id"], `"`), "42")
		return call{kind: obtain}
	}
	r.want("token call", method+" "+p.text("grant_type"), "token.create authorization_code")
	return call{kind: exchange, token: p.text("code")}
}

// sortedJSON sorts the keys at every level. It keeps number literals, and escapes no HTML.
func sortedJSON(text string) string {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var value any
	var out strings.Builder
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if decoder.Decode(&value) != nil || encoder.Encode(value) != nil {
		return ""
	}
	return strings.TrimSpace(out.String())
}

// douyinGrant alternates between the two readings of expires_in.
func douyinGrant(_ call, g grant) string {
	expiry := secondsUntil(g.expiresAt)
	if g.expiresAt.YearDay()%2 == 0 {
		expiry = g.expiresAt.Unix()
	}
	return fmt.Sprintf(`{"code":10000,"data":{"access_token":%q,"refresh_token":%q,"expires_in":%d,"shop_id":42}}`, g.access, g.refresh, expiry)
}

func douyinOrders(m *mock, c call) string {
	p := c.params
	m.require(p.text("order_by") == "update_time", c, "the rows are not ordered by their change")
	found := m.window(c, seconds(p["update_time_start"]), seconds(p["update_time_end"]))
	page, _ := m.page(c, found, number(p["page"]), number(p["size"]))
	rows := array(page, func(o order) string {
		return fmt.Sprintf(`{"order_id":"%d","update_time":%d,"version":%d}`, o.id, o.modified.Unix(), o.version)
	})
	return fmt.Sprintf(`{"code":10000,"data":{"shop_order_list":%s,"total":%d}}`, rows, len(found))
}

func douyinRefunds(m *mock, c call) string {
	p := c.params
	found := m.between(c, m.refunds, seconds(p["update_start_time"]), seconds(p["update_end_time"]), 0)
	page, more := m.page(c, found, number(p["page"]), number(p["size"]))
	return fmt.Sprintf(`{"code":10000,"data":{"items":%s,"total":%d,"has_more":%t}}`, list(page, wholeRow), len(found), more)
}

func douyinSaleRow(s sale) string {
	status := map[string]int{unpaid: 1, paid: 2, shipped: 3, completed: 5, closed: 4}
	lines := list(s.lines, func(l line) string {
		return fmt.Sprintf(`{"order_id":"%d%d","product_id":370000000000000071%[2]d,"sku_id":34%[2]d,"code":%[3]q,"product_name":"杯",`+
			`"item_num":%d,"origin_amount":%d,"pay_amount":%d,"mask_post_receiver":%q}`, s.id, l.item, l.sku(), l.quantity, l.price, l.due, buyer)
	})
	return fmt.Sprintf(`{"order_id":"%d","order_status":%d,"create_time":%d,"pay_time":%d,"update_time":%d,"pay_amount":%d,`+
		`"buyer_words":%q,"sku_order_list":%s}`,
		s.id, status[s.status], s.created.Unix(), max(s.paidAt.Unix(), 0), s.modified.Unix(), s.due(), buyer, lines)
}

func douyinRefundRow(r refund) string {
	status := map[string]string{open: `6,"refund_status":1`, refunded: `12,"refund_status":3`, closed: `28,"refund_status":0`}
	return fmt.Sprintf(`{"aftersale_info":{"aftersale_id":"%d","aftersale_type":1,"aftersale_status":%s,"refund_amount":%d,"update_time":%d},`+
		`"order_info":{"shop_order_id":"%d"}}`, r.id, status[r.status], r.fen, r.modified.Unix(), r.order)
}

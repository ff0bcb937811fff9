package platforms_test

import (
	"fmt"
	"net/http"
	"strings"
)

func jushuitan() *platform {
	failure := errorReplies(http.StatusOK, `{"code":%d,"msg":%q}`)
	return &platform{
		name:      "jushuitan",
		host:      "openapi.jushuitan.com",
		write:     "/open/jushuitan/orders/upload",
		list:      "/open/orders/single/query",
		tokens:    tokenPolicy{life: 30 * day, window: 15 * day, notAfterExpiry: true},
		maxWindow: 7 * day,
		maxPage:   100,
		decode:    decodeJushuitan,
		success:   `{"code":0,"msg":"执行成功","data":{"datas":[{"issuccess":true}]}}`,
		faults: map[fault]reply{
			badToken:      failure(100, "access_token超时"),
			badRefresh:    failure(100, "refresh_token无效"),
			badCode:       failure(140, "code无效"),
			rateLimit:     failure(199, "调用太频繁"),
			badSignature:  failure(120, "验证失败！无效签名"),
			badTimestamp:  failure(180, "无效的timestamp"),
			platformError: failure(150, "内部异常"),
			unknownCode:   failure(7777, "未知"),
			innerFailure:  ok(`{"code":0,"data":{"datas":[{"issuccess":true},{"issuccess":false,"msg":"店铺不存在"}]}}`),
		},
		grant: func(_ call, g grant) string {
			return fmt.Sprintf(`{"code":0,"data":{"access_token":%q,"refresh_token":%q,"expires_in":%d,"scope":"all"}}`,
				g.access, g.refresh, secondsUntil(g.expiresAt))
		},
		orders:      jushuitanOrders,
		refundCalls: refundCalls{"/open/refund/single/query": jushuitanRefunds},
		stockCalls:  jushuitanStock,
		refundRow:   jushuitanRefundRow,
	}
}

func jushuitanOwnApp() *platform {
	p := jushuitan()
	p.settings = "settings.own_app = true"
	p.tokens.own = true
	return p
}

func decodeJushuitan(r *request) call {
	form := r.form
	r.want("verb", r.Method, http.MethodPost)
	r.want("query", r.URL.RawQuery, "")
	r.wantAll(form, values{"app_key": appKey, "charset": "utf-8", "sign": md5Hex(appSecret + form.without("sign").runTogether())})
	r.wantRecent(seconds(form["timestamp"]))
	name, isTokenCall := strings.CutPrefix(r.URL.Path, "/openWeb/auth/")
	if !isTokenCall {
		r.want("version", form["version"], "2")
		r.require(form["biz"] != "", "biz is missing")
		return call{method: r.URL.Path, token: form["access_token"], params: members(form["biz"]), json: form["biz"]}
	}
	r.wantAll(form, values{"version": "", "biz": "", "access_token": ""})
	if name == "refreshToken" {
		r.wantAll(form, values{"grant_type": "refresh_token", "scope": "all"})
		return call{kind: refresh, token: form["refresh_token"]}
	}
	r.want("grant_type", form["grant_type"], "authorization_code")
	if name == "getInitToken" {
		r.require(len(form["code"]) == 6, "the code is not of six characters")
		return call{kind: obtain}
	}
	r.want("token call", name, "accessToken")
	return call{kind: exchange, token: form["code"]}
}

func jushuitanOrders(m *mock, c call) string {
	p := c.params
	found := m.window(c, datetime(p.text("modified_begin")), datetime(p.text("modified_end")))
	page, more := m.page(c, found, number(p["page_index"])-1, number(p["page_size"]))
	rows := array(page, func(o order) string {
		return fmt.Sprintf(`{"o_id":%d,"modified":%q,"version":%d}`, o.id, formatDatetime(o.modified), o.version)
	})
	return fmt.Sprintf(`{"code":0,"data":{"orders":%s,"data_count":%d,"has_next":%t}}`, rows, len(found), more)
}

func jushuitanRefunds(m *mock, c call) string {
	p := c.params
	m.require(number(p["page_size"]) <= 50, c, "the page is too large")
	found := m.between(c, m.refunds, datetime(p.text("modified_begin")), datetime(p.text("modified_end")), 7*day)
	page, more := m.page(c, found, number(p["page_index"])-1, number(p["page_size"]))
	return fmt.Sprintf(`{"code":0,"data":{"datas":%s,"data_count":%d,"has_next":%t}}`, list(page, wholeRow), len(found), more)
}

// jushuitanRefundRow spreads the amount over the four fields that make it up.
func jushuitanRefundRow(r refund) string {
	status := map[string]string{
		open:     `"WaitConfirm","shop_status":"WAIT_SELLER_AGREE"`,
		refunded: `"Confirmed","shop_status":"SUCCESS"`,
		closed:   `"Cancelled","shop_status":"CLOSED"`,
	}
	return fmt.Sprintf(`{"as_id":%d,"o_id":%d,"so_id":"77","type":"仅退款","status":%s,"refund":%s,"freight":0.1,"payment":0.7,"free_amount":0.2,`+
		`"shop_buyer_id":%q,"modified":%q}`, r.id, r.order, status[r.status], yuan(r.fen+80), buyer, formatDatetime(r.modified))
}

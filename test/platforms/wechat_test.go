package platforms_test

import (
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
	ids := array(page, func(o order) string { return fmt.Sprintf(`"%d"`, o.id) })
	return fmt.Sprintf(`{"errcode":0,"order_id_list":%s,"next_key":"%s","has_more":%t}`, ids, prefix+cursorOf(page), more)
}

func wechatOrder(m *mock, c call) string {
	id := number(c.params.text("order_id"))
	for _, o := range m.all {
		if o.id == id {
			return fmt.Sprintf(`{"errcode":0,"order":{"order_id":"%d","update_time":%d,"version":%d}}`, o.id, o.modified.Unix(), o.version)
		}
	}
	m.require(false, c, "order_id is not the id of an order, as a JSON string")
	return m.faults[unknownCode].body
}

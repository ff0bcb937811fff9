package platforms_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
)

const (
	kuaishouList       = "open.order.cursor.list"
	kuaishouRefundList = "open.seller.order.refund.pcursor.list"
)

func kuaishou() *platform {
	failure := errorReplies(http.StatusOK, `{"result":%d,"code":"%d","error_msg":%q,"requestId":"17"}`)
	tokenFailure := errorReplies(http.StatusOK, `{"result":%d,"error":"access_denied","error_msg":%q}`)
	return &platform{
		name:      "kuaishou",
		host:      "openapi.kwaixiaodian.com",
		settings:  `settings.sign_secret = "` + signSecret + `"`,
		write:     "open.seller.order.goods.deliver",
		list:      kuaishouList,
		tokens:    tokenPolicy{life: 2 * day, consent: 180 * day, overlap: 2 * day},
		maxWindow: 7 * day,
		maxPage:   50,
		decode:    decodeKuaishou,
		success:   `{"result":1,"code":"1","msg":"success"}`,
		faults: map[fault]reply{
			badToken:      failure(28, 803000, "TOKEN过期"),
			badRefresh:    tokenFailure(100200102, "refreshToken.discarded"),
			badCode:       tokenFailure(100200105, "invalid code"),
			rateLimit:     failure(15, 802000, "Exceed qps limit"),
			quota:         failure(15, 802000, "Exceed quota limit"),
			badSignature:  failure(27, 27, "签名校验失败"),
			unknownCode:   failure(21, 21, "订单状态不合法"),
			platformError: {http.StatusBadGateway, "<html>Bad Gateway</html>"},
		},
		grant: func(_ call, g grant) string {
			return fmt.Sprintf(`{"result":1,"access_token":%q,"refresh_token":%q,"expires_in":%d,"refresh_token_expires_in":%d,"open_id":"42"}`,
				g.access, g.refresh, secondsUntil(g.expiresAt), secondsUntil(g.consentEnds))
		},
		orders:      kuaishouOrders,
		refundCalls: refundCalls{kuaishouRefundList: kuaishouRefunds},
		refundRow:   kuaishouRefundRow,
	}
}

func decodeKuaishou(r *request) call {
	all := r.all
	address := r.Method + " " + r.URL.Path
	switch address {
	case "GET /oauth2/access_token":
		r.wantAll(all, values{"app_id": appKey, "app_secret": appSecret, "grant_type": "code"})
		return call{kind: exchange, token: all["code"]}
	case "POST /oauth2/refresh_token":
		r.wantAll(all, values{"app_id": appKey, "app_secret": appSecret, "grant_type": "refresh_token"})
		return call{kind: refresh, token: all["refresh_token"]}
	}
	method := all["method"]
	verb := http.MethodPost
	if method == kuaishouList || method == kuaishouRefundList || method == "open.order.detail" {
		verb = http.MethodGet
	}
	r.want("address", address, verb+" /"+strings.ReplaceAll(method, ".", "/"))
	text := strings.Join(all.without("sign").pairs("%s=%s"), "&") + "&signSecret=" + signSecret
	signature := base64.StdEncoding.EncodeToString(mac(sha256.New, signSecret, text))
	r.wantAll(all, values{"appkey": appKey, "version": "1", "signMethod": "HMAC_SHA256", "sign": signature})
	r.wantRecent(milliseconds(all["timestamp"]))
	return call{method: method, token: all["access_token"], params: members(all["param"]), json: all["param"]}
}

func kuaishouOrders(m *mock, c call) string {
	p := c.params
	m.require(p["queryType"] == "2" && p["orderViewStatus"] == "1", c, "it does not ask for all changed orders")
	m.require(strings.HasPrefix(p["cursor"], `"`), c, "the cursor must be sent, even if it is empty")
	found := m.window(c, milliseconds(p["beginTime"]), milliseconds(p["endTime"]))
	page, more := m.page(c, m.after(c, found, p.text("cursor")), 0, number(p["pageSize"]))
	cursor := "nomore"
	if more {
		cursor = cursorOf(page)
	}
	rows := array(page, func(o order) string {
		return fmt.Sprintf(`{"orderBaseInfo":{"oid":%d,"updateTime":%d},"version":%d}`, o.id, o.modified.UnixMilli(), o.version)
	})
	return fmt.Sprintf(`{"result":1,"data":{"cursor":%q,"orderList":%s}}`, cursor, rows)
}

func kuaishouRefunds(m *mock, c call) string {
	p := c.params
	m.require(p["queryType"] == "2" && p["type"] == "9", c, "it does not ask for all changed refunds")
	m.require(strings.HasPrefix(p["pcursor"], `"`) && number(p["currentPage"]) > 0, c, "the cursor and the page must be sent")
	found := m.between(c, m.refunds, milliseconds(p["beginTime"]), milliseconds(p["endTime"]), day)
	size := number(p["pageSize"])
	m.require(size <= 100, c, "the page is too large")
	page, more := m.page(c, m.after(c, found, p.text("pcursor")), 0, min(size, int64(m.maxPage)))
	cursor := "nomore"
	if more {
		cursor = cursorOf(page)
	}
	return fmt.Sprintf(`{"result":1,"data":{"pcursor":%q,"refundOrderInfoList":%s}}`, cursor, list(page, wholeRow))
}

func kuaishouRefundRow(r refund) string {
	return fmt.Sprintf(`{"refundId":%d,"oid":%d,"handlingWay":10,"status":%d,"refundFee":%d,"updateTime":%d}`,
		r.id, r.order, map[string]int{open: 10, refunded: 60, closed: 70}[r.status], r.fen, r.modified.UnixMilli())
}

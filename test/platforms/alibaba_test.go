package platforms_test

import (
	"crypto/sha1"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

func alibaba1688() *platform {
	const format = `{"error_code":%q,"error_message":"Failed","exception":"Failed","request_id":"17"}`
	failure := errorReplies(http.StatusBadRequest, format)
	return &platform{
		name:    "1688",
		host:    "gw.open.1688.com",
		path:    "/openapi",
		write:   "com.alibaba.logistics/alibaba.logistics.OpDeliverySendOrder.offline",
		list:    "com.alibaba.trade/alibaba.trade.getSellerOrderList",
		flat:    true,
		tokens:  tokenPolicy{life: 10 * time.Hour, consent: 60 * day, keepsRefresh: true},
		maxPage: 20,
		decode:  decode1688,
		success: `{"success":true,"result":{}}`,
		faults: map[fault]reply{
			badToken:      errorReplies(http.StatusUnauthorized, format)("401"),
			badRefresh:    {http.StatusBadRequest, `{"error":"invalid_request","error_description":"wrong refreshToken"}`},
			badCode:       {http.StatusBadRequest, `{"error":"invalid_request","error_description":"wrong code"}`},
			rateLimit:     failure("gw.QosAppFrequencyLimit"),
			badSignature:  failure("gw.SignatureInvalid"),
			badTimestamp:  failure("gw.InvalidTimestamp"),
			badKey:        failure("gw.AppKeyNotFound"),
			platformError: errorReplies(http.StatusInternalServerError, format)("500"),
			unknownCode:   failure("gw.NeverSeen"),
			innerFailure:  ok(`{"success":false,"errorCode":"500_2","errorMessage":"订单已发货"}`),
		},
		grant:  grant1688,
		orders: orders1688,
	}
}

func decode1688(r *request) call {
	all := r.all
	r.want("verb", r.Method, http.MethodPost)
	switch r.URL.Path {
	case "/openapi/http/1/system.oauth2/getToken/" + appKey:
		r.wantAll(all, values{"client_id": appKey, "client_secret": appSecret, "grant_type": "authorization_code", "need_refresh_token": "true"})
		r.require(all["redirect_uri"] != "", "redirect_uri is missing")
		return call{kind: exchange, token: all["code"]}
	case "/openapi/param2/1/system.oauth2/getToken/" + appKey:
		r.wantAll(all, values{"client_id": appKey, "client_secret": appSecret, "grant_type": "refresh_token"})
		return call{kind: refresh, token: all["refresh_token"]}
	}
	method := strings.TrimSuffix(strings.TrimPrefix(r.URL.Path, "/openapi/param2/1/"), "/"+appKey)
	path := "param2/1/" + method + "/" + appKey
	r.want("path", r.URL.Path, "/openapi/"+path)
	pairs := all.without("_aop_signature").pairs("%s%s")
	slices.Sort(pairs)
	r.want("signature", all["_aop_signature"], fmt.Sprintf("%X", mac(sha1.New, appSecret, path+strings.Join(pairs, ""))))
	if timestamp := all["_aop_timestamp"]; timestamp != "" {
		r.wantRecent(milliseconds(timestamp))
	}
	return call{method: method, token: all["access_token"], params: all}
}

func format1688(t time.Time) string { return t.In(china).Format("20060102150405") + "000+0800" }

func parse1688(text string) time.Time {
	if len(text) != len("20180721172608000+0800") {
		return time.Time{}
	}
	t, _ := time.Parse("20060102150405.000-0700", text[:14]+"."+text[14:]) // the zero time fails every check
	return t
}

// grant1688 tells the refresh token and its end only once.
func grant1688(c call, g grant) string {
	common := fmt.Sprintf(`"access_token":%q,"expires_in":"%d","memberId":"b2b-42"`, g.access, secondsUntil(g.expiresAt))
	if c.kind == refresh {
		return "{" + common + "}"
	}
	return fmt.Sprintf(`{%s,"refresh_token":%q,"refresh_token_timeout":%q}`, common, g.refresh, format1688(g.consentEnds))
}

func orders1688(m *mock, c call) string {
	p := c.params
	found := m.window(c, parse1688(p["modifyStartTime"]), parse1688(p["modifyEndTime"]))
	page, _ := m.page(c, found, number(p["page"])-1, number(p["pageSize"]))
	rows := array(page, func(o order) string {
		return fmt.Sprintf(`{"baseInfo":{"idOfStr":"%d","modifyTime":%q},"version":%d}`, o.id, format1688(o.modified), o.version)
	})
	return fmt.Sprintf(`{"result":%s,"totalRecord":%d}`, rows, len(found))
}

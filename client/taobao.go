package client

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	taobaoPrefix   = "taobao."
	taobaoRefresh  = "top.auth.token.refresh"
	taobaoExchange = "top.auth.token.create"
)

var taobaoSpec = platformSpec{
	traits: Traits{
		Title:           "Taobao",
		Endpoint:        "https://eco.taobao.com/router/rest",
		Sessions:        true,
		RefreshInterval: time.Hour,
		CallsPerSecond:  defaultRate,
		Ping:            "taobao.time.get",
	},
	signMethods:   []string{signHMACMD5, signMD5, signHMACSHA256},
	formats:       []string{formatJSON, formatXML},
	settings:      []string{"simplify", "partner_id", "target_app_key"},
	rules:         taobaoRules,
	maxClockDrift: routerTolerance,
	files:         true,
	newProtocol: func(a app) protocol {
		return &taobao{router: taobaoRouter(a, a.Format), tokens: taobaoRouter(a, formatJSON)}
	},
}

type taobao struct {
	router
	tokens router // asks for JSON, whatever the app's format
}

func taobaoRouter(a app, format string) router {
	simplify := ""
	if a.Simplify {
		simplify = "true"
	}
	return router{a, fields{
		{"app_key", a.Key}, {"format", format}, {"partner_id", a.PartnerID}, {"sign_method", a.SignMethod},
		{"simplify", simplify}, {"target_app_key", a.TargetAppKey}, {"v", "2.0"},
	}}
}

func (t *taobao) build(call Call, now time.Time) (request, error) {
	if t.isTokenMethod(strings.TrimPrefix(call.Method, taobaoPrefix)) {
		return t.tokens.build(call, now)
	}
	return t.router.build(call, now)
}

// taobaoIssuers are named like reads, but each call issues something.
var taobaoIssuers = []string{
	"taobao.jst.secret.get", "taobao.top.once.token.get", "taobao.openlink.session.get",
	"alibaba.ailab.user.token.get", "taobao.tbk.sc.invitecode.get",
}

func (t *taobao) isRead(method string) bool {
	isIssuer := slices.Contains(taobaoIssuers, method) || slices.Contains(taobaoIssuers, taobaoPrefix+method)
	return t.router.isRead(method) && !isIssuer
}

func (*taobao) isTokenMethod(method string) bool {
	return method == taobaoRefresh || method == taobaoExchange
}

func (*taobao) refreshCall(old Token) Call {
	return Call{Method: taobaoPrefix + taobaoRefresh, Params: map[string]string{"refresh_token": old.Refresh}}
}

func (*taobao) exchangeCall(code string) Call {
	return Call{Method: taobaoPrefix + taobaoExchange, Params: map[string]string{"code": code}}
}

func (*taobao) readToken(reply object, old Token, requested time.Time) (Token, bool) {
	// token_result is JSON inside a string; simplify drops the wrapper around it.
	result, ok := asObject([]byte(cmp.Or(reply.text("*_response.token_result"), reply.text("token_result"))))
	if !ok {
		return old, false
	}
	access := result.token("access_token")
	refresh := result.token("refresh_token")
	expiry := taobaoExpiry(result, requested)
	token := Token{
		Access:    cmp.Or(access, old.Access),
		Refresh:   cmp.Or(refresh, old.Refresh),
		ExpiresAt: cmp.Or(expiry, old.ExpiresAt),
	}
	token.Refreshable = token.Refresh != "" && result.text("re_expires_in") != "0"
	hasNewValue := access != "" || refresh != "" || !expiry.IsZero()
	return token, token.Access != "" && hasNewValue
}

// taobaoExpiry returns the earlier of the two expiries that a token states.
// Like parseSeconds, it goes no further than about 68 years.
func taobaoExpiry(result object, requested time.Time) (expiry time.Time) {
	if life := parseSeconds(result.text("expires_in")); life > 0 {
		expiry = requested.Add(life)
	}
	stated := time.UnixMilli(result.get("expire_time").Int())
	plausible := stated.After(requested) && stated.Before(requested.Add(math.MaxInt32*time.Second))
	if plausible && (expiry.IsZero() || stated.Before(expiry)) {
		return stated
	}
	return expiry
}

func (*taobao) advice() string {
	return "have the seller authorise the app again, then import the new authorisation code or token"
}

func (t *taobao) receive(in Inbound) (parsedRequest, protocol, error) {
	form, err := readForm(in, false)
	sender := t.app
	sender.Format = formatXML
	if strings.EqualFold(form.params["format"], formatJSON) {
		sender.Format = formatJSON
	}
	sender.Simplify = form.params["simplify"] == "true"
	sender.PartnerID = cmp.Or(form.get("partner_id"), sender.PartnerID)
	sender.TargetAppKey = cmp.Or(form.get("target_app_key"), sender.TargetAppKey)

	parsed := t.parseRequest(form, "app_key", []string{signHMACMD5, signMD5, signHMACSHA256})
	parsed.refresh = strings.TrimPrefix(parsed.call.Method, taobaoPrefix) == taobaoRefresh
	if parsed.refresh {
		parsed.call.Token = form.get("refresh_token")
	}
	return parsed, &taobao{router: taobaoRouter(sender, sender.Format), tokens: t.tokens}, err
}

func (t *taobao) refusal(res Result) (int, string, []byte) {
	code, subCode, _ := strings.Cut(codeFor(res, "25", map[Outcome]string{
		Rejected: "41", Retry: "10", Unknown: "15 isp.unknown-error", Blocked: "29", Clock: "31", Session: "27",
		Throttled: "7 accesscontrol.limited-by-app-api-access-count", Quota: "7 accesscontrol.limited-by-app-access-count",
	}), " ")
	detail := res.Message
	if code == "7" {
		detail = fmt.Sprintf("This ban will last for %d more seconds", (res.RetryAfter+time.Second-1)/time.Second)
	}
	members := fields{{"code", code}, {"msg", res.Message}}.with("sub_code", subCode).with("sub_msg", detail)
	if t.Format == formatXML {
		return http.StatusOK, xmlType, xmlDocument("error_response", members)
	}
	body := []byte(`{"error_response":{"code":` + code)
	for _, f := range members[1:] {
		body = fmt.Appendf(body, `,%q:%s`, f.name, quoteJSON(f.value))
	}
	return http.StatusOK, jsonType, append(body, "}}"...)
}

func (t *taobao) refreshed(placeholder string, seconds int64) (string, []byte) {
	const root = "top_auth_token_refresh_response"
	result := fmt.Sprintf(`{"access_token":%s,"refresh_token":%[1]s,"expires_in":%d,"re_expires_in":%[2]d,"expire_time":%d}`,
		quoteJSON(placeholder), seconds, time.Now().UnixMilli()+seconds*1000)
	switch {
	case t.Format == formatXML:
		return xmlType, xmlDocument(root, fields{{"token_result", result}})
	case t.Simplify:
		return jsonType, fmt.Appendf(nil, `{"token_result":%s}`, quoteJSON(result))
	}
	return jsonType, fmt.Appendf(nil, `{%q:{"token_result":%s}}`, root, quoteJSON(result))
}

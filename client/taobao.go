package client

import (
	"cmp"
	"strings"
	"time"
)

const (
	taobaoPrefix   = "taobao."
	taobaoRefresh  = "top.auth.token.refresh"
	taobaoExchange = "top.auth.token.create"
)

var taobaoSpec = spec{
	traits: Traits{
		Title:           "Taobao",
		Endpoint:        "https://eco.taobao.com/router/rest",
		Sessions:        true,
		RefreshInterval: time.Hour,
		CallsPerSecond:  cautiousRate,
		Ping:            "taobao.time.get",
	},
	signMethods: []string{signHMACMD5, signMD5, signHMACSHA256},
	formats:     []string{formatJSON, formatXML},
	settings:    []string{"simplify", "partner_id", "target_app_key"},
	files:       true,
	open: func(a app) protocol {
		return &taobao{router: taobaoRouter(a, a.Format), tokens: taobaoRouter(a, formatJSON)}
	},
}

var taobaoSubCodes = map[string]verdict{
	"accesscontrol.limited-by-app-access-count":     {outcome: Quota},
	"accesscontrol.limited-by-api-access-count":     {outcome: Throttled, scope: ScopeMethod},
	"accesscontrol.limited-by-app-api-access-count": {outcome: Throttled, scope: ScopeMethod},
	"accesscontrol.limited-by-dynamic-access-count": {outcome: Throttled, scope: ScopeMethod},
	"isp.call-limited":                              {outcome: Throttled},
}

var taobaoCodes = map[string]verdict{
	"4":  {outcome: Throttled},
	"5":  {outcome: Throttled},
	"6":  {outcome: Throttled},
	"7":  {outcome: Throttled},
	"8":  {outcome: Throttled},
	"10": {outcome: Retry},
	"25": wrongSignature,
	"27": {outcome: Session},
	"29": {outcome: Blocked},
	"31": {outcome: Clock},
	"44": {outcome: Session},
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

// read accepts either format, since a gateway that refuses a request early
// answers in its default, XML.
func (t *taobao) read(rep *reply) Result {
	if reply, ok := asObject(rep.body); ok {
		if failure := reply.get("error_response"); failure.IsObject() {
			return taobaoFailure(object(failure.Raw).text)
		}
		if id := reply.text("*_response.request_id"); id != "" {
			return Result{Outcome: OK, TraceID: id}
		}
		if t.Simplify || reply.get("*_response").IsObject() {
			return Result{Outcome: OK, TraceID: reply.text("request_id")}
		}
		return Result{}
	}
	env, ok := asEnvelope(rep.body, "code", "msg", "sub_code", "sub_msg", "request_id")
	switch {
	case !ok || !strings.HasSuffix(env.root, "_response"):
		return Result{}
	case env.root == "error_response":
		return taobaoFailure(env.text)
	}
	return Result{Outcome: OK, TraceID: env.text("request_id")}
}

func taobaoFailure(text func(name string) string) Result {
	res := Result{
		Code:    text("code"),
		SubCode: text("sub_code"),
		Message: joinMessages(text("msg"), text("sub_msg")),
		TraceID: text("request_id"),
	}
	if _, rest, ok := strings.Cut(res.Message, "ban will last for "); ok {
		seconds, _, _ := strings.Cut(rest, " ")
		res.RetryAfter = parseSeconds(seconds)
	}
	if res.Code == "53" {
		res.Message = joinMessages(res.Message, "have the seller authorise the app again")
	}
	return taobaoVerdict(res.Code, res.SubCode).on(res)
}

func taobaoVerdict(code, subCode string) verdict {
	if v, ok := taobaoSubCodes[subCode]; ok {
		return v
	}
	platformFault := strings.HasPrefix(subCode, "isp.")
	// Whatever the code says, a back end that timed out may have done the work.
	if platformFault && strings.Contains(subCode, "timeout") {
		return verdict{outcome: Unknown}
	}
	if v, ok := taobaoCodes[code]; ok {
		return v
	}
	if platformFault || code == "15" && !strings.HasPrefix(subCode, "isv.") {
		return verdict{outcome: Unknown}
	}
	return verdict{outcome: Rejected}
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
	access, refresh := result.text("access_token"), result.text("refresh_token")
	expiry := taobaoExpiry(result, requested)
	token := Token{
		Access:    cmp.Or(access, old.Access),
		Refresh:   cmp.Or(refresh, old.Refresh),
		ExpiresAt: cmp.Or(expiry, old.ExpiresAt),
	}
	token.Refreshable = token.Refresh != "" && result.text("re_expires_in") != "0"
	return token, token.Access != "" && (access != "" || refresh != "" || !expiry.IsZero())
}

// taobaoExpiry believes the earlier of the two expiries that a token states.
func taobaoExpiry(result object, requested time.Time) (expiry time.Time) {
	if life := parseSeconds(result.text("expires_in")); life > 0 {
		expiry = requested.Add(life)
	}
	stated := time.UnixMilli(result.get("expire_time").Int())
	if stated.After(requested) && (expiry.IsZero() || stated.Before(expiry)) {
		return stated
	}
	return expiry
}

func (*taobao) advice() string {
	return "have the seller authorise the app again, then import the new authorisation code or token"
}

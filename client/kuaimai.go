package client

import (
	"cmp"
	"fmt"
	"net/http"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/epoch"
)

const (
	kuaimaiRefresh         = "open.token.refresh"
	kuaimaiRefreshInterval = time.Hour
	kuaimaiSessionLife     = 30 * 24 * time.Hour
)

var kuaimaiSpec = platformSpec{
	traits: Traits{
		Title:           "Kuaimai",
		Endpoint:        "https://gw.superboss.cc/router",
		Sessions:        true,
		RefreshInterval: kuaimaiRefreshInterval,
		CallsPerSecond:  defaultRate,
		Ping:            "open.system.time.get",
	},
	signMethods:     []string{signHMACMD5, signMD5, signHMACSHA256},
	formats:         []string{formatJSON},
	rules:           kuaimaiRules,
	maxClockDrift:   routerTolerance,
	files:           true,
	sessionRequired: true,
	newProtocol: func(a app) protocol {
		return &kuaimai{router{a, fields{
			{"appKey", a.Key}, {"format", a.Format}, {"sign_method", a.SignMethod}, {"version", "1.0"},
		}}}
	},
}

type kuaimai struct{ router }

func (*kuaimai) isTokenMethod(method string) bool { return method == kuaimaiRefresh }

func (*kuaimai) refreshCall(old Token) Call {
	return Call{Method: kuaimaiRefresh, Token: old.Access, Params: map[string]string{"refreshToken": old.Refresh}}
}

// readToken accepts a success without a session, which renews the tokens that were sent.
func (*kuaimai) readToken(reply object, old Token, requested time.Time) (Token, bool) {
	if session := reply.get("session"); session.Type != gjson.Null && !session.IsObject() {
		return old, false
	}
	return Token{
		Access:      cmp.Or(reply.token("session.accessToken"), old.Access),
		Refresh:     cmp.Or(reply.token("session.refreshToken"), old.Refresh),
		ExpiresAt:   kuaimaiExpiry(reply.get("session.expiresIn").Int(), requested),
		Refreshable: true,
	}, true
}

// kuaimaiExpiry reads expiresIn, whose unit is not stated, by its magnitude.
func kuaimaiExpiry(expiresIn int64, requested time.Time) time.Time {
	var expiry time.Time
	switch {
	case expiresIn >= 1e9: // too large for a lifetime, so a Unix time
		expiry = epoch.Time(expiresIn)
	case expiresIn > 0:
		expiry = requested.Add(time.Duration(expiresIn) * time.Second)
	}
	// An expiry beyond the session's lifetime, or well in the past, was misread.
	longest := requested.Add(kuaimaiSessionLife)
	if expiry.After(longest) || expiry.Before(requested.Add(-time.Minute)) {
		return longest
	}
	return expiry
}

func (k *kuaimai) advice() string {
	return `send Kuaimai support the message "公司名称-开放平台刷新授权-` + k.Key +
		`" with your company's name in place of 公司名称, then import the token again`
}

func (k *kuaimai) receive(in Inbound) (parsedRequest, protocol, error) {
	form, err := readForm(in, false)
	parsed := k.parseRequest(form, "appKey", []string{signHMACMD5, signMD5, signHMACSHA256})
	parsed.refresh = parsed.call.Method == kuaimaiRefresh
	return parsed, k, err
}

func (*kuaimai) refusal(res Result) (int, string, []byte) {
	status := http.StatusOK
	code := codeFor(res, "25", map[Outcome]string{
		Rejected: "33", Retry: "1", Unknown: "1", Blocked: "23", Clock: "40", Session: "invalid_session", Throttled: "429", Quota: "429",
	})
	switch {
	case res.Outcome == Throttled && res.Scope == ScopeSession:
		code = "refresh_frequently"
	case code == "429":
		status = http.StatusTooManyRequests
	}
	return status, jsonType, fmt.Appendf(nil, `{"success":false,"code":%q,"msg":%s}`, code, quoteJSON(res.Message))
}

func (*kuaimai) refreshed(placeholder string, seconds int64) (string, []byte) {
	return jsonType, fmt.Appendf(nil, `{"success":true,"session":{"accessToken":%s,"refreshToken":%[1]s,"expiresIn":%d}}`, quoteJSON(placeholder), seconds)
}

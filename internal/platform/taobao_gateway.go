package platform

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

type taobaoGateway struct{}

func (taobaoGateway) receive(a *app, in Inbound) (parsedRequest, *app, error) {
	form, err := readForm(in, false)
	format := formatXML
	if strings.EqualFold(form.params["format"], formatJSON) {
		format = formatJSON
	}
	sender := a.with(format, map[string]string{settingPartnerID: form.get("partner_id"), settingTargetAppKey: form.get("target_app_key")})
	sender.Settings[settingSimplify] = ""
	if form.params["simplify"] == "true" {
		sender.Settings[settingSimplify] = "true"
	}

	parsed := form.parse(a, "app_key")
	parsed.refresh = strings.TrimPrefix(parsed.call.Method, "taobao.") == "top.auth.token.refresh"
	if parsed.refresh {
		parsed.call.Token = form.get("refresh_token")
	}
	return parsed, sender, err
}

func (taobaoGateway) refusal(sender *app, res Result) (int, string, []byte) {
	code, subCode, _ := strings.Cut(codeFor(res, "25", map[Outcome]string{
		Rejected: "41", Retry: "10", Unknown: "15 isp.unknown-error", Blocked: "29", Clock: "31", Session: "27",
		Throttled: "7 accesscontrol.limited-by-app-api-access-count", Quota: "7 accesscontrol.limited-by-app-access-count",
	}), " ")
	detail := res.Message
	if code == "7" {
		detail = fmt.Sprintf("This ban will last for %d more seconds", (res.RetryAfter+time.Second-1)/time.Second)
	}
	members := fields{{"code", code}, {"msg", res.Message}}.with("sub_code", subCode).with("sub_msg", detail)
	if sender.Format == formatXML {
		return http.StatusOK, xmlType, xmlDocument("error_response", members)
	}
	body := []byte(`{"error_response":{"code":` + code)
	for _, f := range members[1:] {
		body = fmt.Appendf(body, `,%q:%s`, f.name, jsonutil.Quote(f.value))
	}
	return http.StatusOK, jsonType, append(body, "}}"...)
}

func (taobaoGateway) refreshed(sender *app, placeholder string, seconds int64) (string, []byte) {
	const root = "top_auth_token_refresh_response"
	result := fmt.Sprintf(`{"access_token":%s,"refresh_token":%[1]s,"expires_in":%d,"re_expires_in":%[2]d,"expire_time":%d}`,
		jsonutil.Quote(placeholder), seconds, time.Now().UnixMilli()+seconds*1000)
	switch {
	case sender.Format == formatXML:
		return xmlType, xmlDocument(root, fields{{"token_result", result}})
	case sender.Settings[settingSimplify] != "":
		return jsonType, fmt.Appendf(nil, `{"token_result":%s}`, jsonutil.Quote(result))
	}
	return jsonType, fmt.Appendf(nil, `{%q:{"token_result":%s}}`, root, jsonutil.Quote(result))
}

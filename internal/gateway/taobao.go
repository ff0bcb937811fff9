package gateway

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

type taobaoProtocol struct{}

func (taobaoProtocol) parse(a *platform.App, in Inbound) (parsedRequest, *platform.App, error) {
	form, err := readForm(in, false)
	format := platform.FormatXML
	if strings.EqualFold(form.params["format"], platform.FormatJSON) {
		format = platform.FormatJSON
	}
	sender := a.With(format, map[string]string{"partner_id": form.get("partner_id"), "target_app_key": form.get("target_app_key")})
	sender.Settings[platform.SettingSimplify] = ""
	if form.params["simplify"] == "true" {
		sender.Settings[platform.SettingSimplify] = "true"
	}

	parsed := form.request(a, "app_key")
	parsed.refresh = strings.TrimPrefix(parsed.call.Method, "taobao.") == "top.auth.token.refresh"
	if parsed.refresh {
		parsed.call.Token = form.get("refresh_token")
	}
	return parsed, sender, err
}

func (taobaoProtocol) refusal(sender *platform.App, res platform.Result) (int, string, []byte) {
	code, subCode, _ := strings.Cut(codeFor(res, "25", map[platform.Outcome]string{
		platform.Rejected: "41", platform.Retry: "10", platform.Unknown: "15 isp.unknown-error", platform.Blocked: "29", platform.Clock: "31", platform.Session: "27",
		platform.Throttled: "7 accesscontrol.limited-by-app-api-access-count", platform.Quota: "7 accesscontrol.limited-by-app-access-count",
	}), " ")
	detail := res.Message
	if code == "7" {
		detail = fmt.Sprintf("This ban will last for %d more seconds", (res.RetryAfter+time.Second-1)/time.Second)
	}
	members := platform.Fields{{Name: "code", Value: code}, {Name: "msg", Value: res.Message}}.With("sub_code", subCode).With("sub_msg", detail)
	if sender.Format == platform.FormatXML {
		return http.StatusOK, xmlType, xmlDocument("error_response", members)
	}
	body := []byte(`{"error_response":{"code":` + code)
	for _, f := range members[1:] {
		body = fmt.Appendf(body, `,%q:%s`, f.Name, jsonutil.Quote(f.Value))
	}
	return http.StatusOK, jsonType, append(body, "}}"...)
}

func (taobaoProtocol) refreshed(sender *platform.App, placeholder string, seconds int64) (string, []byte) {
	const root = "top_auth_token_refresh_response"
	result := fmt.Sprintf(`{"access_token":%s,"refresh_token":%[1]s,"expires_in":%d,"re_expires_in":%[2]d,"expire_time":%d}`,
		jsonutil.Quote(placeholder), seconds, time.Now().UnixMilli()+seconds*1000)
	switch {
	case sender.Format == platform.FormatXML:
		return xmlType, xmlDocument(root, platform.Fields{{Name: "token_result", Value: result}})
	case sender.Settings[platform.SettingSimplify] != "":
		return jsonType, fmt.Appendf(nil, `{"token_result":%s}`, jsonutil.Quote(result))
	}
	return jsonType, fmt.Appendf(nil, `{%q:{"token_result":%s}}`, root, jsonutil.Quote(result))
}

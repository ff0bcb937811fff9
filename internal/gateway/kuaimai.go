package gateway

import (
	"fmt"
	"net/http"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/limiter"
)

type kuaimaiProtocol struct{}

func (kuaimaiProtocol) parse(a *platform.App, in Inbound) (parsedRequest, *platform.App, error) {
	form, err := readForm(in, false)
	parsed := form.request(a, "appKey")
	parsed.refresh = parsed.call.Method == "open.token.refresh"
	return parsed, a, err
}

func (kuaimaiProtocol) refusal(_ *platform.App, res platform.Result) (int, string, []byte) {
	status := http.StatusOK
	code := codeFor(res, "25", map[platform.Outcome]string{
		platform.Rejected: "33", platform.Retry: "1", platform.Unknown: "1", platform.Blocked: "23", platform.Clock: "40", platform.Session: "invalid_session", platform.Throttled: "429", platform.Quota: "429",
	})
	switch {
	case res.Outcome == platform.Throttled && res.Scope == limiter.Session:
		code = "refresh_frequently"
	case code == "429":
		status = http.StatusTooManyRequests
	}
	return status, jsonType, fmt.Appendf(nil, `{"success":false,"code":%q,"msg":%s}`, code, jsonutil.Quote(res.Message))
}

func (kuaimaiProtocol) refreshed(_ *platform.App, placeholder string, seconds int64) (string, []byte) {
	return jsonType, fmt.Appendf(nil, `{"success":true,"session":{"accessToken":%s,"refreshToken":%[1]s,"expiresIn":%d}}`, jsonutil.Quote(placeholder), seconds)
}

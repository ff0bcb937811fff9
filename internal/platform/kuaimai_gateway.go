package platform

import (
	"fmt"
	"net/http"

	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/limiter"
)

type kuaimaiGateway struct{}

func (kuaimaiGateway) receive(a *app, in Inbound) (parsedRequest, *app, error) {
	form, err := readForm(in, false)
	parsed := form.parse(a, "appKey")
	parsed.refresh = parsed.call.Method == "open.token.refresh"
	return parsed, a, err
}

func (kuaimaiGateway) refusal(_ *app, res Result) (int, string, []byte) {
	status := http.StatusOK
	code := codeFor(res, "25", map[Outcome]string{
		Rejected: "33", Retry: "1", Unknown: "1", Blocked: "23", Clock: "40", Session: "invalid_session", Throttled: "429", Quota: "429",
	})
	switch {
	case res.Outcome == Throttled && res.Scope == limiter.Session:
		code = "refresh_frequently"
	case code == "429":
		status = http.StatusTooManyRequests
	}
	return status, jsonType, fmt.Appendf(nil, `{"success":false,"code":%q,"msg":%s}`, code, jsonutil.Quote(res.Message))
}

func (kuaimaiGateway) refreshed(_ *app, placeholder string, seconds int64) (string, []byte) {
	return jsonType, fmt.Appendf(nil, `{"success":true,"session":{"accessToken":%s,"refreshToken":%[1]s,"expiresIn":%d}}`, jsonutil.Quote(placeholder), seconds)
}

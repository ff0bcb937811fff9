package gateway

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

type opfProtocol struct{}

func (opfProtocol) parse(a *platform.App, in Inbound) (parsedRequest, *platform.App, error) {
	form, err := readForm(in, true)
	format := platform.FormatJSON
	if strings.EqualFold(form.params["format"], platform.FormatXML) {
		format = platform.FormatXML
	}
	// A gateway routes a call by its version, so the sender's is passed on.
	return form.request(a, "appKey"), a.With(format, map[string]string{"version": form.get("v")}), err
}

func (opfProtocol) refusal(sender *platform.App, res platform.Result) (int, string, []byte) {
	code := codeFor(res, "40", map[platform.Outcome]string{
		platform.Rejected: "50", platform.Retry: "500", platform.Unknown: "510", platform.Blocked: "10", platform.Clock: "60", platform.Session: "20", platform.Throttled: "200", platform.Quota: "210",
	})
	mark := "signpace" + platform.OPFMark + code
	if sender.Format == platform.FormatXML {
		return http.StatusOK, xmlType, xmlDocument("errorResponse", platform.Fields{{Name: "code", Value: code}, {Name: "message", Value: res.Message}, {Name: "errorCode", Value: mark}})
	}
	return http.StatusOK, jsonType, fmt.Appendf(nil, `{"code":%q,"message":%s,"errorCode":%q}`, code, jsonutil.Quote(res.Message), mark)
}

package platform

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

type opfGateway struct{}

func (opfGateway) receive(a *app, in Inbound) (parsedRequest, *app, error) {
	form, err := readForm(in, true)
	format := formatJSON
	if strings.EqualFold(form.params["format"], formatXML) {
		format = formatXML
	}
	// A gateway routes a call by its version, so the sender's is passed on.
	return form.parse(a, "appKey"), a.with(format, map[string]string{"version": form.get("v")}), err
}

func (opfGateway) refusal(sender *app, res Result) (int, string, []byte) {
	code := codeFor(res, "40", map[Outcome]string{
		Rejected: "50", Retry: "500", Unknown: "510", Blocked: "10", Clock: "60", Session: "20", Throttled: "200", Quota: "210",
	})
	mark := "signpace" + opfMark + code
	if sender.Format == formatXML {
		return http.StatusOK, xmlType, xmlDocument("errorResponse", fields{{"code", code}, {"message", res.Message}, {"errorCode", mark}})
	}
	return http.StatusOK, jsonType, fmt.Appendf(nil, `{"code":%q,"message":%s,"errorCode":%q}`, code, jsonutil.Quote(res.Message), mark)
}

package client

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"net/http"
	"strings"
	"time"
	"unicode"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

var opfSpec = platformSpec{
	traits:         Traits{Title: "OPF", Sessions: true, Body: true, CallsPerSecond: defaultRate},
	signMethods:    []string{signMD5},
	formats:        []string{formatJSON, formatXML},
	rules:          opfRules,
	marksOwnErrors: true,
	maxClockDrift:  routerTolerance,
	probe:          "signpace.probe.get",
	newProtocol:    func(a app) protocol { return newOPF(a, opfVersion) },
}

const opfVersion = "1.0"

// newOPF takes the version of the method, by which a gateway routes the call.
func newOPF(a app, version string) *opf {
	return &opf{router{a, fields{{"appKey", a.Key}, {"format", a.Format}, {"v", version}}}}
}

type opf struct{ router }

func (o *opf) check(call Call) error {
	if o.Format == formatXML && len(call.Body) == 0 {
		for name, value := range call.Params {
			if !isElementName(name) {
				return fieldError("params."+name, "cannot name an XML element; give the whole body instead")
			}
			if !isBlank(value) && strings.ContainsFunc(value, isOutsideXML) {
				return fieldError("params."+name, `has a control character that XML cannot hold; remove it, or set format = "json"`)
			}
		}
	}
	return o.router.check(call)
}

// build moves the params into the body if the call has none, because the platform
// reads business parameters from the body. If the call has a body, the params go in
// the query. The signature covers both places.
func (o *opf) build(call Call, now time.Time) (request, error) {
	if len(call.Body) == 0 {
		body, err := o.marshal(fields{}.withAll(call.Params))
		if err != nil {
			return request{}, fieldError("params", err.Error())
		}
		call.Body = body
		call.Params = nil
	}
	params, req := o.sign(call, now)
	req.url.RawQuery = string(params.encode())
	req.header = newHeader("application/" + o.Format + ";charset=utf-8")
	req.body = call.Body
	return req, nil
}

func (o *opf) marshal(params fields) ([]byte, error) {
	if o.Format == formatXML {
		type element struct {
			XMLName xml.Name
			Text    string `xml:",chardata"`
		}
		var root struct {
			XMLName  xml.Name `xml:"request"`
			Children []element
		}
		for _, f := range params {
			root.Children = append(root.Children, element{xml.Name{Local: f.name}, f.value})
		}
		return xml.Marshal(root)
	}
	members := make(map[string]string, len(params))
	for _, f := range params {
		members[f.name] = f.value
	}
	return jsonutil.Marshal(members)
}

// isOutsideXML reports whether the encoder would put U+FFFD in the place of r.
func isOutsideXML(r rune) bool {
	forbiddenControl := r < ' ' && r != '\t' && r != '\n' && r != '\r'
	return forbiddenControl || r == 0xFFFE || r == 0xFFFF
}

func isElementName(name string) bool {
	for i, r := range name {
		if !unicode.IsLetter(r) && r != '_' && (i == 0 || needsEscape(r)) {
			return false
		}
	}
	return true
}

func (o *opf) receive(in Inbound) (parsedRequest, protocol, error) {
	form, err := readForm(in, true)
	sender := o.app
	sender.Format = formatJSON
	if strings.EqualFold(form.params["format"], formatXML) {
		sender.Format = formatXML
	}
	return o.parseRequest(form, "appKey", []string{signMD5}), newOPF(sender, cmp.Or(form.get("v"), opfVersion)), err
}

func (o *opf) refusal(res Result) (int, string, []byte) {
	code := codeFor(res, "40", map[Outcome]string{
		Rejected: "50", Retry: "500", Unknown: "510", Blocked: "10", Clock: "60", Session: "20", Throttled: "200", Quota: "210",
	})
	mark := "signpace" + opfMark + code
	if o.Format == formatXML {
		return http.StatusOK, xmlType, xmlDocument("errorResponse", fields{{"code", code}, {"message", res.Message}, {"errorCode", mark}})
	}
	return http.StatusOK, jsonType, fmt.Appendf(nil, `{"code":%q,"message":%s,"errorCode":%q}`, code, quoteJSON(res.Message), mark)
}

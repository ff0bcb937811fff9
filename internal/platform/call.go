package platform

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

// Call is one request to a platform, before it is signed.
type Call struct {
	// Method is a name such as "erp.trade.list.query" or, where the platform
	// has paths, a path or a verb and a path such as "GET /openapi/sms/report?day=1".
	Method string
	// Token is the session's access token, or "".
	Token string
	// SellerID is the session's seller, for a platform whose calls carry it.
	SellerID string
	// Values are the session's own values, for a description that uses {session.NAME}.
	Values map[string]string
	// Params are the call's own parameters. Most platforms are sent no blank value.
	Params map[string]string
	// ParamsJSON is the same parameters as a JSON object. A platform that takes them
	// as JSON then gets their types and their order. Params may be nil if this is set.
	ParamsJSON string
	// Body is for a platform that takes one; see [Request.TakesBody].
	Body []byte
	// Files are uploads for Kuaimai and Taobao, by parameter name.
	Files map[string]File
	// Idempotent says that the caller can send the call again if its outcome is
	// Unknown. The call may then use a connection that has been idle for longer.
	Idempotent bool
	// Read says that the call changes nothing, although the description may not know its method.
	Read bool
	// NextURL is the URL that a reply to this call gave for a later page. It replaces
	// the call's path and query, and must be under the endpoint.
	NextURL string

	sender    *App       // for a received call, replaces the client's app
	tokenCall *TokenCall // set only by Refresh and Exchange
	values    *Values    // if set, the values that its templates start with
}

// File is an upload.
type File struct {
	Name    string // default: the parameter's name
	Content []byte
}

// Check returns a [*FieldError] if call cannot be sent. It does not use the
// network. It does not require a token, so a call can be checked before its
// session is looked up.
func (a *App) Check(call Call) error {
	_, err := a.prepare(call)
	return err
}

// prepare checks a call, and returns it with its Params filled in.
func (a *App) prepare(call Call) (Call, error) {
	if call.Params == nil && call.ParamsJSON != "" {
		params, _, ok := jsonutil.Flatten(gjson.Parse(call.ParamsJSON))
		if _, isObject := jsonutil.RepairObject([]byte(call.ParamsJSON)); !ok || !isObject {
			return call, fieldError("params", "is not a JSON object, or has a name twice")
		}
		call.Params = params
	}
	return call, cmp.Or(a.checkParts(call), checkParams(call), a.appFor(call).check(call))
}

func (a *App) checkParts(call Call) error {
	described := a.Description
	switch {
	case isBlank(call.Method):
		return fieldError("method", "missing; name the platform's method")
	case a.isTokenMethod(call.Method):
		return fieldError("method", "issues tokens and cannot be sent as an ordinary call; refresh or import the session instead")
	case call.Token != "" && described.Sessions == NoSessions:
		return fieldError("session", described.Title+" has no sessions; leave it out")
	case len(call.Body) > 0 && !described.Request.TakesBody():
		return fieldError("body", described.Title+" takes no body; use params")
	case len(call.Files) > 0 && !a.extension.uploads:
		return fieldError("files", described.Title+" takes no uploads; put the content in the body")
	}
	return nil
}

func checkParams(call Call) error {
	for name, value := range call.Params {
		if isBlank(name) || !isSingleLine(name) {
			return fieldError("params", "a name is blank or has a control character; correct it")
		}
		if !utf8.ValidString(value) {
			return fieldError("params."+name, "is not UTF-8; convert the text")
		}
	}
	for name, file := range call.Files {
		switch {
		case isBlank(name) || !isSingleLine(name):
			return fieldError("files", "a parameter name is blank or has a control character; correct it")
		case !isSingleLine(file.Name):
			return fieldError("files."+name, "the file name has a control character; rename it")
		case !isBlank(call.Params[name]):
			return fieldError("files."+name, "is also in params; keep one of the two")
		}
	}
	return nil
}

// check reports what makes a call unsendable on this platform.
func (a *App) check(call Call) error {
	rt, err := a.route(call)
	if err != nil {
		return err
	}
	request := &a.Description.Request
	hasBody := len(call.Body) > 0
	switch {
	case hasBody && rt.verb == http.MethodGet && request.ParamsIn != InJSON:
		return fieldError("body", "a GET takes no body; use params")
	case hasBody && len(call.Params) > 0 && a.takesParamsOrBody():
		return fieldError("body", "takes the place of params on "+a.Description.Title+"; keep one of the two")
	case hasBody && (request.SortKeys || request.ParamsIn == InJSON) && !jsonutil.Valid(call.Body):
		return fieldError("body", "is not JSON")
	}
	for _, f := range slices.Concat(rt.query, rt.form) {
		if !isBlank(call.Params[f.Name]) {
			return fieldError("params."+f.Name, "is also in the method's query or the body; keep one of the two")
		}
		if a.isCommonFor(call.Method, f.Name) {
			return fieldError("method", f.Name+" "+commonParamReason)
		}
	}
	if a.extension.checkParams != nil {
		if err := a.extension.checkParams(a, call); err != nil {
			return err
		}
	}
	return a.checkNames(call, rt)
}

// takesParamsOrBody reports whether params beside a body would be lost, or sent unsigned.
func (a *App) takesParamsOrBody() bool {
	signsParams := a.signing == nil || a.signing.Text.Uses(Params) || a.signing.Text.Uses(Target)
	paramsIn := a.Description.Request.ParamsIn
	return paramsIn == InJSON || paramsIn == InBody && !signsParams
}

const commonParamReason = "is a common parameter, which is set for you; remove it"

// checkNames refuses a parameter that would stand beside a common one of its name.
func (a *App) checkNames(call Call, rt route) error {
	if place := a.placeOfParams(call, rt); a.extension.encodeParams == nil && (place == InJSON || place == InBody) {
		return nil
	}
	for name := range call.Params {
		if a.isCommonFor(call.Method, name) {
			return fieldError("params."+name, commonParamReason)
		}
	}
	for name := range call.Files {
		if a.isCommonFor(call.Method, name) {
			return fieldError("files."+name, commonParamReason)
		}
	}
	return nil
}

// IsCommon ignores surrounding space, which a platform might trim.
func (a *App) IsCommon(name string) bool {
	name = strings.TrimSpace(name)
	return a.Description.Request.Has(name) || slices.Contains(a.Description.Request.Reserved, name)
}

// isCommonFor is IsCommon with the parameters that only some methods have.
func (a *App) isCommonFor(method, name string) bool {
	common := a.Description.Request.commonFor(method)
	return a.IsCommon(name) || common.Has(strings.TrimSpace(name))
}

func (a *App) appFor(call Call) *App { return cmp.Or(call.sender, a) }

func isBlank(s string) bool { return strings.TrimSpace(s) == "" }

// isSingleLine reports whether s can go in a header without starting another line.
func isSingleLine(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}

// isVisible reports whether every character of s is visible.
func isVisible(s string) bool { return utf8.ValidString(s) && !strings.ContainsFunc(s, isInvisible) }

func isInvisible(r rune) bool {
	isPlainASCII := r > ' ' && r <= '~'
	return !isPlainASCII && (r == ' ' || !unicode.IsPrint(r))
}

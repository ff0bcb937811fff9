package platform

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// readYihuitongEnvelope uses the HTTP status, and the code if the app says where the code is. The
// platform's envelope is not public.
func readYihuitongEnvelope(a *App, _ Call, rep *reply, doc document) envelope {
	env := envelope{kind: NoEnvelope, content: doc.Result}
	if doc.isJSONObject() {
		env.message = cmp.Or(textAt(doc.Result, "message"), textAt(doc.Result, "msg"))
		if a.CodeField != "" {
			env.code = textAt(doc.Result, jsonpath.Path(a.CodeField))
		}
	}
	first := jsonutil.FirstByte(rep.body)
	isBroken := first == '<' || (first == '{' || first == '[') && !doc.Exists()
	switch {
	case rep.status/100 != 2:
		isBareDenial := rep.status == http.StatusUnauthorized || rep.status == http.StatusForbidden && first == 0
		if doc.isJSONObject() || isBareDenial {
			env.kind = PlatformError
		}
	case isBroken, a.CodeField != "" && env.code == "":
	case a.CodeField == "" && doubtfulCode(&doc) != "":
		env.kind = ServiceError
		env.code = doubtfulCode(&doc)
	case a.CodeField == "" || slices.Contains(a.SuccessCodes, env.code):
		env.kind = Success
	default:
		env.kind = PlatformError
	}
	return env
}

// doubtfulCodeRule gives the outcome of a reply that has a doubtfulCode.
var doubtfulCodeRule = Rule{
	Outcome: Unknown,
	Advice:  "the reply looks like a failure; to say how to tell, set the app's `code_field` and `success_codes`",
	kinds:   ServiceError,
}

// doubtfulCode returns a code or an error that hardly any platform uses for a success, or "".
func doubtfulCode(doc *document) string {
	for _, path := range []jsonpath.Path{"code", "errcode", "error_code", "errorCode"} {
		code := valueText(doc.at(path))
		if !slices.Contains([]string{"", "200", "ok", "success"}, strings.ToLower(strings.TrimLeft(code, "0"))) {
			return code
		}
	}
	if !isEmpty(doc.at("error")) {
		return "error"
	}
	return ""
}

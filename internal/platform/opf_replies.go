package platform

import (
	"cmp"
	"strings"

	"github.com/tidwall/gjson"
)

// OPFMark is in the errorCode of each error that an OPF gateway itself raises.
const OPFMark = "-@@"

// readOPFEnvelope tells the gateway's errors from those of the services behind it.
func readOPFEnvelope(a *App, call Call, rep *reply, doc document) envelope {
	env := envelope{kind: NoEnvelope, content: doc.Result}
	failed := false
	switch {
	case doc.isXML:
		var root string
		var content gjson.Result
		for key, value := range doc.ForEach { // there is only one
			root, content = key.Str, value
		}
		failed = root == "errorResponse"
		// A success needs no code, so a well-formed web page could pass for one.
		isPage := strings.EqualFold(root, "html") || strings.HasPrefix(rep.header.Get("Content-Type"), "text/html")
		if root == "" || !failed && (isPage || a.Format != FormatXML) {
			return env
		}
		env.content = content
		env.wrapper = doc.Result
	case doc.IsArray(), doc.Raw == "null": // the gateway passes on whatever a service returns
		env.kind = Success
		return env
	case !doc.IsObject():
		return env
	}

	env.code = textAt(env.content, "code")
	env.subCode = textAt(env.content, "errorCode")
	env.message = joinMessages(textAt(env.content, "message"), textAt(env.content, "errorMessage"))
	accepted := env.code == "" || env.code == "0"
	// Only the gateway's refusal of a session repeats the token.
	repeatsToken := env.code == "20" && call.Token != "" && strings.Contains(env.message, call.Token)
	switch {
	case accepted && env.subCode == "" && !failed:
		env.kind = Success
	case accepted:
		env.kind = BusinessError
		env.code = cmp.Or(env.subCode, env.code)
		env.subCode = ""
	case strings.Contains(env.subCode, OPFMark), repeatsToken:
		env.kind = PlatformError
	default:
		env.kind = ServiceError
	}
	return env
}

package platform

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
)

// readTaobaoEnvelope accepts either format, because a platform that refuses a request early
// answers in its default, XML.
func readTaobaoEnvelope(a *App, _ Call, _ *reply, doc document) envelope {
	env := envelope{kind: NoEnvelope, content: doc.Result}
	if !doc.IsObject() {
		return env
	}
	if failure := doc.Get("error_response"); failure.IsObject() || doc.isXML && failure.Exists() {
		return taobaoError(failure)
	}
	if response := doc.Get("response"); response.Get("flag").Exists() {
		return qimenEnvelope(response, doc.Result)
	}
	if inner := jsonpath.Path("*_response").Get(doc.Result); inner.IsObject() || doc.isXML && inner.Exists() {
		return envelope{kind: Success, traceID: textAt(inner, "request_id"), content: inner, wrapper: doc.Result}
	}
	// A simplified reply has no wrapper, so something else must show that Taobao wrote it.
	isEvidence := func(path jsonpath.Path) bool { return len(env.lookup(path)) > 0 }
	evidence := []jsonpath.Path{"request_id", "token_result", "is_success", "success", "*.is_success", "*.success"}
	isError := doc.Get("error").Type == gjson.String || doc.Get("sub_code").Exists() // proxies have request ids too
	if a.Settings[SettingSimplify] != "" && !doc.isXML && !isError && slices.ContainsFunc(evidence, isEvidence) {
		env.kind = Success
		env.traceID = textAt(doc.Result, "request_id")
	}
	return env
}

func taobaoError(failure gjson.Result) envelope {
	env := envelope{
		kind:    PlatformError,
		code:    textAt(failure, "code"),
		subCode: textAt(failure, "sub_code"),
		message: joinMessages(textAt(failure, "msg"), textAt(failure, "sub_msg")),
		traceID: textAt(failure, "request_id"),
		content: failure,
	}
	if _, rest, ok := strings.Cut(env.message, "ban will last for "); ok {
		seconds, _, _ := strings.Cut(rest, " ")
		env.retryAfter = parseSeconds(seconds)
	}
	return env
}

// qimenEnvelope reads the reply of a service that is called through Qimen.
func qimenEnvelope(response, whole gjson.Result) envelope {
	env := envelope{kind: NoEnvelope, traceID: textAt(response, "request_id"), content: response, wrapper: whole}
	switch strings.ToLower(textAt(response, "flag")) {
	case "success":
		env.kind = Success
	case "failure":
		env.kind = ServiceError
		env.code = textAt(response, "code")
		env.subCode = textAt(response, "sub_code")
		env.message = cmp.Or(joinMessages(textAt(response, "message"), textAt(response, "sub_message")), "flag is failure")
	}
	return env
}

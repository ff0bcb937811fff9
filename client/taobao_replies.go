package client

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

const taobaoLimitedBy = "accesscontrol.limited-by-"

var taobaoRules = []rule{
	taobaoSubCode(Quota, ScopeApp, taobaoLimitedBy+"app-access-count"),
	taobaoSubCode(Throttled, ScopeMethod,
		taobaoLimitedBy+"api-access-count", taobaoLimitedBy+"app-api-access-count", taobaoLimitedBy+"dynamic-access-count"),
	taobaoSubCode(Throttled, ScopeApp, "isp.call-limited"),
	// Whatever the code says, a back end that timed out may have done the work.
	{Rule: Rule{SubCodes: []string{"isp.*timeout*"}, Outcome: Unknown}, kinds: platformError, unavailable: true},
	onCode(Throttled, "4", "5", "6", "7", "8"),
	onCode(Unknown, "10"), // mostly an exception in the service, after which the call may have run
	onCode(Session, "27", "44"),
	onCode(Blocked, "29"),
	onCode(Clock, "31"),
	onBadSignature("25"),
	{Rule: Rule{SubCodes: []string{"isp.*"}, Outcome: Unknown}, kinds: platformError | serviceError, unavailable: true},
	{Rule: Rule{Codes: []string{"53"}, Outcome: Rejected, Advice: "have the seller authorise the app again"}, kinds: platformError},
	taobaoSubCode(Rejected, ScopeApp, "isv.*"),
	{Rule: Rule{Codes: []string{"10", "15"}, Outcome: Unknown}, kinds: platformError | serviceError},

	// Many methods have a verdict of their own inside a success. In the reply to a
	// read, a flag one object down is usually data, unless that object is the result.
	{Rule: Rule{Field: "flag", Equals: []string{"failure"}, Outcome: Rejected}, kinds: success},
	taobaoVerdict("is_success", false),
	taobaoVerdict("success", false),
	taobaoVerdict("result.is_success", false),
	taobaoVerdict("result.success", false),
	taobaoVerdict("*.is_success", true),
	taobaoVerdict("*.success", true),
	missingEndpoint,
}

func taobaoSubCode(outcome Outcome, scope Scope, subCodes ...string) rule {
	return rule{Rule: Rule{SubCodes: subCodes, Outcome: outcome, Scope: scope}, kinds: platformError}
}

func taobaoVerdict(field string, writesOnly bool) rule {
	return rule{Rule: Rule{Field: field, Equals: []string{"false"}, Outcome: Rejected}, kinds: success, writesOnly: writesOnly}
}

// parse accepts either format, because a platform that refuses a request early
// answers in its default, XML.
func (t *taobao) parse(_ Call, _ *reply, doc document) envelope {
	env := envelope{kind: noEnvelope, content: doc.Result}
	if !doc.IsObject() {
		return env
	}
	if failure := doc.Get("error_response"); failure.IsObject() || doc.isXML && failure.Exists() {
		return taobaoError(failure)
	}
	if response := doc.Get("response"); response.Get("flag").Exists() {
		return qimenEnvelope(response, doc.Result)
	}
	if inner := doc.Get("*_response"); inner.IsObject() || doc.isXML && inner.Exists() {
		return envelope{kind: success, traceID: textAt(inner, "request_id"), content: inner, wrapper: doc.Result}
	}
	// A simplified reply has no wrapper, so something else must show that Taobao wrote it.
	isEvidence := func(path string) bool { return len(env.lookup(path)) > 0 }
	evidence := []string{"request_id", "token_result", "is_success", "success", "*.is_success", "*.success"}
	isError := doc.Get("error").Type == gjson.String || doc.Get("sub_code").Exists() // proxies have request ids too
	if t.Simplify && !doc.isXML && !isError && slices.ContainsFunc(evidence, isEvidence) {
		env.kind = success
		env.traceID = textAt(doc.Result, "request_id")
	}
	return env
}

func taobaoError(failure gjson.Result) envelope {
	env := envelope{
		kind:    platformError,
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
	env := envelope{kind: noEnvelope, traceID: textAt(response, "request_id"), content: response, wrapper: whole}
	switch strings.ToLower(textAt(response, "flag")) {
	case "success":
		env.kind = success
	case "failure":
		env.kind = serviceError
		env.code = textAt(response, "code")
		env.subCode = textAt(response, "sub_code")
		env.message = cmp.Or(joinMessages(textAt(response, "message"), textAt(response, "sub_message")), "flag is failure")
	}
	return env
}

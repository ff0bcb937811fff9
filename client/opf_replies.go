package client

import (
	"cmp"
	"strings"
)

// opfMark is in the errorCode of each error that an OPF gateway itself raises.
const opfMark = "-@@"

const opfUnmarked = "the gateway did not mark this code as its own, so a service may have sent it; say what it means in the app's `codes`"

var opfRules = []rule{
	{Rule: Rule{Codes: []string{"500"}, Message: "参数异常", Outcome: Rejected}, kinds: platformError},
	{Rule: Rule{Codes: []string{"500"}, Message: "超过最大资源限制", Outcome: Retry}, kinds: platformError, unavailable: true},
	{Rule: Rule{Codes: []string{"220"}, Outcome: Quota, Scope: ScopeSession}, kinds: platformError},
	onCode(Blocked, "10", "170"),
	onCode(Session, "20"),
	onCode(Clock, "60"),
	onCode(Throttled, "200"),
	onCode(Quota, "210"),
	onCode(Unknown, "500", "510"),
	onBadSignature("40"),

	// Without the mark, the same codes may mean anything, even a success.
	{Rule: Rule{Codes: []string{"60"}, Outcome: Clock}, kinds: serviceError, minSkew: routerTolerance},
	{Rule: Rule{Codes: []string{"10", "40", "170"}, Outcome: Unknown, Advice: opfUnmarked}, kinds: serviceError, badSignature: true},
	{Rule: Rule{Codes: []string{"20", "60", "200", "210", "220", "500", "510"}, Outcome: Unknown, Advice: opfUnmarked}, kinds: serviceError},
	{Rule: Rule{Codes: []string{"*"}, Outcome: Rejected, Advice: "if this code means something else, say so in the app's `codes`"}, kinds: serviceError},
	saysFailure,
	missingEndpoint,
}

func (o *opf) parse(call Call, rep *reply, doc document) envelope {
	env := envelope{kind: noEnvelope, content: doc.Result}
	failed := false
	switch {
	case doc.isXML:
		root := doc.Get("@keys.0").Str
		failed = root == "errorResponse"
		// A success needs no code, so a well-formed web page could pass for one.
		isPage := strings.EqualFold(root, "html") || strings.HasPrefix(rep.header.Get("Content-Type"), "text/html")
		if root == "" || !failed && (isPage || o.Format != formatXML) {
			return env
		}
		env.content = doc.Get("*")
		env.wrapper = doc.Result
	case doc.IsArray(), doc.Raw == "null": // the gateway passes on whatever a service returns
		env.kind = success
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
		env.kind = success
	case accepted:
		env.kind = businessError
		env.code = cmp.Or(env.subCode, env.code)
		env.subCode = ""
	case strings.Contains(env.subCode, opfMark), repeatsToken:
		env.kind = platformError
	default:
		env.kind = serviceError
	}
	return env
}

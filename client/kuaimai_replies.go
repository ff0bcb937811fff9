package client

// kuaimaiRules omit 27 on purpose: Taobao uses it for a dead session, Kuaimai for an unknown method.
var kuaimaiRules = []rule{
	{Rule: Rule{Codes: []string{"1"}, Message: "Data length too large", Outcome: Rejected}, kinds: platformError, tooLarge: true},
	{Rule: Rule{Codes: []string{"20027"}, Outcome: Rejected}, kinds: platformError, tooLarge: true},
	{Rule: Rule{Codes: []string{"refresh_frequently"}, Outcome: Throttled, Scope: ScopeSession}, kinds: platformError, retryAfter: kuaimaiRefreshInterval},
	onCode(Unknown, "1"),
	onCode(Blocked, "23"),
	onCode(Clock, "40"),
	onCode(Session, "invalid_session"),
	onBadSignature("25"),

	// Writes that report a failure beside "success": true. These names mean nothing
	// else, so they apply to every write, including the undocumented ones.
	kuaimaiFailedItems("failedIds"),
	kuaimaiFailedItems("unSuccessIds"),
	kuaimaiFailedItems("errorList"),
	kuaimaiFailedItems("errors"),
	{Rule: Rule{Field: "isSuc", Equals: []string{"false"}, Outcome: Rejected}, kinds: success, writesOnly: true},
	{Rule: Rule{Field: "list.isError", Equals: []string{"1", "true"}, Outcome: Rejected}, kinds: success, writesOnly: true},
	missingEndpoint,
}

func kuaimaiFailedItems(field string) rule {
	return rule{Rule: Rule{Field: field, DoneField: "successIds", Outcome: Rejected}, kinds: success, writesOnly: true}
}

func (*kuaimai) parse(_ Call, _ *reply, doc document) envelope {
	env := envelope{kind: noEnvelope, content: doc.Result}
	if !doc.isJSONObject() {
		return env
	}
	switch textAt(doc.Result, "success") {
	case "true":
		env.kind = success
	case "false":
		env.kind = platformError
		env.code = textAt(doc.Result, "code")
		env.message = textAt(doc.Result, "msg")
	default:
		return env
	}
	env.traceID = textAt(doc.Result, "trace_id")
	if env.traceID == "" {
		env.traceID = textAt(doc.Result, "traceId")
	}
	return env
}

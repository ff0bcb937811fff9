package platform

import (
	"slices"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/limiter"
)

// A Kind says who wrote a reply, and what it claims. Kinds combine as bits.
type Kind uint8

// The kinds of reply.
const (
	// NoEnvelope is a reply that is not in the platform's format, such as a proxy's page.
	NoEnvelope Kind = 1 << iota
	// Success is marked as a success. A field inside it may still report a failure.
	Success
	// PlatformError is an error with one of the platform's own codes.
	PlatformError
	// ServiceError is an error that the platform passed on from a service behind it.
	// A service chooses its own codes, so the platform's table does not explain them.
	ServiceError
	// BusinessError is a service's error in a field that the platform never uses.
	BusinessError

	AnyKind = NoEnvelope | Success | PlatformError | ServiceError | BusinessError
)

var kindNames = map[string]Kind{"success": Success, "error": PlatformError, "service_error": ServiceError, "other": NoEnvelope}

// scopes are the names of the limiter's scopes, in the order of their values.
var scopes = []string{"app", "method", "session"}

// problem returns the key of a rule that is wrong and the reason, or no reason.
func (r Rule) problem() (key, reason string) {
	hasCondition := len(r.Statuses)+len(r.Codes)+len(r.SubCodes) > 0 || r.Message != "" || r.Field != ""
	_, fieldErr := jsonpath.Parse(string(r.Field))
	switch {
	case !areStatuses(r.Statuses):
		return "status", notAStatus
	case r.Field == "" && (len(r.Equals)+len(r.NotEquals) > 0 || r.DoneField != ""):
		return "field", "missing; name the field of the reply that the rule tests"
	case !hasCondition:
		return "outcome", "the rule has no condition; add status, code, sub_code, message or field"
	case r.Field != "" && fieldErr != nil:
		return "field", fieldErr.Error()
	case len(r.Equals) > 0 && len(r.NotEquals) > 0:
		return "not_equals", "cannot be combined with equals; keep one of the two"
	case r.Scope < 0 || int(r.Scope) >= len(scopes):
		return "scope", "is not a scope"
	case r.Scope != limiter.App && r.Outcome != Throttled && r.Outcome != Quota:
		return "scope", `applies only to the outcomes "throttled" and "quota"; remove it`
	case r.WaitHeader != "" && r.Outcome != Throttled:
		return "wait_header", `applies only to the outcome "throttled"; remove it`
	case r.WaitHeader != "" && !headerName.MatchString(r.WaitHeader):
		return "wait_header", `is not a header's name; write it like "X-RateLimit-Reset"`
	}
	return "", ""
}

// ReadAppRules reads an app's own [[replies]]. It leaves out those that it reports as wrong.
func ReadAppRules(replies *tomldoc.Node) []Rule {
	var rules []Rule
	for _, n := range readTables(replies) {
		if r, ok := readRule(n); ok {
			rules = append(rules, r)
		}
	}
	return rules
}

func readRule(n *tomldoc.Node) (r Rule, ok bool) {
	r = Rule{
		Methods:   n.Get("method").Texts(nil),
		Statuses:  n.Get("status").Texts(nil),
		Codes:     n.Get("code").Texts(nil),
		SubCodes:  n.Get("sub_code").Texts(nil),
		Message:   n.Get("message").Text(""),
		Field:     readPath(n.Get("field"), ""),
		Equals:    n.Get("equals").Literals(),
		NotEquals: n.Get("not_equals").Literals(),
		DoneField: readPath(n.Get("done_field"), ""),
		Outcome:   tomldoc.Read(n.Require("outcome", `write for example "rejected"`), Rejected, ParseOutcome),
		Scope:     limiter.Scope(slices.Index(scopes, n.Get("scope").Choice("app", scopes...))),
		Advice:    n.Get("advice").Text(""),

		WaitHeader: n.Get("wait_header").Text(""),
	}
	key, reason := r.problem()
	if reason != "" {
		n.Get(key).Fail("%s", reason)
	}
	return r, reason == ""
}

// readRules reads a description's [[replies]].
func readRules(replies *tomldoc.Node) []Rule {
	var rules []Rule
	for _, n := range readTables(replies) {
		r, _ := readRule(n)
		r.kinds = readKinds(n.Get("in"), r)
		r.alsoUnmarked = !n.Get("in").IsSet() && r.namesAnError()
		r.partlyDone = n.Get("partly_done").Boolean()
		r.writesOnly = n.Get("writes_only").Boolean()
		r.clockOff = n.Get("clock_off").Duration(0)
		r.badSignature = n.Get("bad_signature").Boolean()
		r.tooLarge = n.Get("too_large").Boolean()
		r.timedOut = n.Get("timed_out").Boolean()
		r.outage = readBoolean(n.Get("outage"), r.Field == "" && (r.Outcome == Unknown || r.Outcome == Retry))
		r.wait = n.Get("wait").Duration(0)
		r.rejectIgnoredKeys(n)
		rules = append(rules, r)
	}
	return rules
}

// keyOutcomes lists the outcomes on which a key of a rule has an effect.
var keyOutcomes = []struct {
	key      string
	outcomes []Outcome
}{
	{"wait", []Outcome{Throttled, Retry, Unknown}},
	{"timed_out", []Outcome{Unknown}},
	{"outage", []Outcome{Retry, Unknown}},
	{"partly_done", []Outcome{Rejected, Unknown}},
	{"too_large", []Outcome{Rejected, Retry, Unknown}},
	{"bad_signature", []Outcome{Rejected, Retry, Unknown}},
}

func (r Rule) rejectIgnoredKeys(n *tomldoc.Node) {
	for _, k := range keyOutcomes {
		if n.Get(k.key).IsSet() && !slices.Contains(k.outcomes, r.Outcome) {
			n.Get(k.key).Fail("has no effect unless the outcome is %s; remove it", choices(k.outcomes))
		}
	}
}

// checkRulePaths reports the rules that test a part of the reply to which no path leads.
func (d *Description) checkRulePaths(root *tomldoc.Node) {
	if root.Doc.Err() != nil || slices.Contains(replyExtensions, d.Extension) {
		return
	}
	replies := []Reply{d.Reply}
	for _, call := range []*TokenCall{d.Tokens.Refresh, d.Tokens.Exchange, d.Tokens.Obtain} {
		if call != nil {
			replies = append(replies, call.Reply)
		}
	}
	hasPath := map[string]bool{}
	for _, reply := range replies {
		hasPath["code"] = hasPath["code"] || reply.Code != nil
		hasPath["sub_code"] = hasPath["sub_code"] || reply.SubCode != nil
		hasPath["message"] = hasPath["message"] || reply.Message != nil
	}
	for _, n := range slices.Concat(readTables(root.Get("replies")), readTables(root.Get("tokens").Get("replies"))) {
		for _, key := range []string{"code", "sub_code", "message"} {
			if n.Get(key).IsSet() && !hasPath[key] {
				n.Get(key).Fail("can never match; give the path of %s in [reply]", key)
			}
		}
	}
}

func readKinds(n *tomldoc.Node, r Rule) Kind {
	switch {
	case n.IsSet():
	case r.Field != "" && r.Statuses != nil:
		return Success | PlatformError | NoEnvelope
	case r.Field != "" && (r.Outcome != OK || r.namesAnError()):
		return Success | PlatformError
	case r.Field != "":
		return Success // a field alone must not turn an error into a success
	case r.Codes == nil && r.SubCodes == nil && r.Message == "":
		return PlatformError | NoEnvelope
	default:
		return PlatformError
	}
	var kinds Kind
	for _, name := range n.Texts(nil) {
		if kindNames[name] == 0 {
			n.Fail("%q is not one of success, error, service_error, other", name)
		}
		kinds |= kindNames[name]
	}
	return kinds
}

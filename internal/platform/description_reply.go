package platform

import (
	"regexp"
	"slices"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/limiter"
)

// A Reply says how to read the envelope of a reply. Where there are several paths,
// the first that has a value counts.
type Reply struct {
	// Failure is tested first. Without it, any reply that has a code and is no
	// success is a failure.
	Failure, Success       []Test
	Code, SubCode, TraceID []jsonpath.Path
	Message                []jsonpath.Path // the values are joined
	Content                jsonpath.Path   // where the fields of rules are looked for first
}

// A Test is met if all of its conditions are.
type Test struct {
	Statuses []string
	// Field must be present, and not null.
	Field             jsonpath.Path
	Equals, NotEquals []string // patterns
}

// readReply returns r with the keys that n sets.
func readReply(n *tomldoc.Node, r Reply) Reply {
	r.Success = readTests(n.Get("success"), r.Success)
	r.Failure = readTests(n.Get("failure"), r.Failure)
	r.Code = readPaths(n.Get("code"), r.Code)
	r.SubCode = readPaths(n.Get("sub_code"), r.SubCode)
	r.Message = readPaths(n.Get("message"), r.Message)
	r.TraceID = readPaths(n.Get("trace_id"), r.TraceID)
	r.Content = readPath(n.Get("content"), r.Content)
	extension := n.Doc.Root.Find("extension")
	isReadByExtension := extension != nil && slices.Contains(replyExtensions, extension.Raw)
	if n.IsSet() && r.Success == nil && !isReadByExtension {
		n.Require("success", `write for example { field = "code", equals = 0 }, or { status = "2xx" }`)
	}
	return r
}

func readTests(n *tomldoc.Node, fallback []Test) []Test {
	if !n.IsSet() {
		return fallback
	}
	tables := []*tomldoc.Node{n}
	if n.IsList() {
		tables = n.Items()
	}
	var tests []Test
	for _, table := range tables {
		test := Test{
			Statuses:  readStatuses(table.Get("status")),
			Field:     readPath(table.Get("field"), ""),
			Equals:    table.Get("equals").Literals(),
			NotEquals: table.Get("not_equals").Literals(),
		}
		if test.Field == "" && (test.Statuses == nil || test.Equals != nil || test.NotEquals != nil) {
			table.Require("field", "name the field of the reply to test")
		}
		tests = append(tests, test)
	}
	return tests
}

func readPath(n *tomldoc.Node, fallback jsonpath.Path) jsonpath.Path {
	return parsePath(n, n.Text(string(fallback)))
}

func readPaths(n *tomldoc.Node, fallback []jsonpath.Path) []jsonpath.Path {
	if !n.IsSet() {
		return fallback
	}
	var paths []jsonpath.Path
	for _, text := range n.Texts(nil) {
		paths = append(paths, parsePath(n, text))
	}
	return paths
}

// parsePath returns a faulty path too, so that its key is not also reported as missing.
func parsePath(n *tomldoc.Node, text string) jsonpath.Path {
	if _, err := jsonpath.Parse(text); err != nil && text != "" {
		n.Fail("%v", err)
	}
	return jsonpath.Path(text)
}

var statusPattern = regexp.MustCompile(`^[1-5](\d\d|\dx|xx)$`)

const notAStatus = `is not an HTTP status; write it like 403 or "5xx"`

func areStatuses(statuses []string) bool {
	return !slices.ContainsFunc(statuses, func(status string) bool { return !statusPattern.MatchString(status) })
}

func readStatuses(n *tomldoc.Node) []string {
	statuses := n.Texts(nil)
	if !areStatuses(statuses) {
		n.Fail(notAStatus)
	}
	return statuses
}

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
		r.writesOnly = n.Get("writes_only").Boolean()
		r.clockOff = n.Get("clock_off").Duration(0)
		r.badSignature = n.Get("bad_signature").Boolean()
		r.tooLarge = n.Get("too_large").Boolean()
		r.timedOut = n.Get("timed_out").Boolean()
		r.outage = readBoolean(n.Get("outage"), r.Field == "" && (r.Outcome == Unknown || r.Outcome == Retry))
		r.wait = n.Get("wait").Duration(0)
		rules = append(rules, r)
	}
	return rules
}

func readKinds(n *tomldoc.Node, r Rule) Kind {
	switch {
	case n.IsSet():
	case r.Field != "":
		return Success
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

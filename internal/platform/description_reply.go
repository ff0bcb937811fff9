package platform

import (
	"regexp"
	"slices"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/tomldoc"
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
	Verdicts               bool            // writes may refuse inside a success, in the shapes of findVerdicts
}

// A Test is met if all of its conditions are.
type Test struct {
	Statuses []string
	// Field must be present, and not null.
	Field             jsonpath.Path
	Equals, NotEquals []string        // patterns
	Without           []jsonpath.Path // fields that must be absent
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
	r.Verdicts = readBoolean(n.Get("verdicts"), r.Verdicts)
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
			Without:   readPaths(table.Get("without"), nil),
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

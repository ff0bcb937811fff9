package client

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/platform"
)

// An envelope is what a platform's reply says about itself, before any rule is applied.
type envelope struct {
	kind                            platform.Kind
	code, subCode, message, traceID string
	retryAfter                      time.Duration

	content gjson.Result // the data, inside any wrapper
	wrapper gjson.Result // the whole reply, if it has a wrapper
}

// readEnvelope reads what a reply says about itself. The rule table then gives the outcome.
func (a *app) readEnvelope(call Call, rep *reply, doc document) envelope {
	switch {
	case call.tokenCall != nil && call.tokenCall.Method == "":
		env := readDescribedEnvelope(&call.tokenCall.Reply, rep, doc)
		// Token replies often lack the platform's mark of success.
		if rep.status/100 == 2 && readTokenText(tokenObject(call.tokenCall, doc.Result), call.tokenCall.Access) != "" {
			env.kind = platform.Success
		}
		return env
	case a.extension.readEnvelope != nil:
		return a.extension.readEnvelope(a, call, rep, doc)
	case call.tokenCall != nil:
		return readDescribedEnvelope(&call.tokenCall.Reply, rep, doc)
	}
	return readDescribedEnvelope(&a.description.Reply, rep, doc)
}

func readDescribedEnvelope(described *platform.Reply, rep *reply, doc document) envelope {
	env := envelope{kind: platform.NoEnvelope, content: doc.Result}
	root := doc.Result
	if doc.isXML {
		root = gjson.Result{}
	}
	meets := func(test platform.Test) bool { return meetsTest(test, rep, root) }
	// A status alone proves no success: a proxy's page or a cut reply has one too.
	isEmptyByDesign := len(rep.body) == 0 && rep.status != http.StatusOK
	isBareList := root.IsArray() && described.Failure == nil
	isWhole := root.IsObject() || isBareList || isEmptyByDesign
	switch {
	case slices.ContainsFunc(described.Failure, meets):
		env.kind = platform.PlatformError
	case isWhole && slices.ContainsFunc(described.Success, meets):
		env.kind = platform.Success
	case described.Failure == nil && firstText(root, described.Code) != "":
		env.kind = platform.PlatformError
	default:
		return env
	}

	env.code = firstText(root, described.Code)
	env.subCode = firstText(root, described.SubCode)
	env.traceID = firstText(root, described.TraceID)
	for _, path := range described.Message {
		if text := valueText(valueAt(root, path)); !strings.Contains(env.message, text) {
			env.message = joinMessages(env.message, text)
		}
	}
	if content := valueAt(root, described.Content); content.Exists() {
		env.content = content
		env.wrapper = root
	}
	return env
}

func meetsTest(test platform.Test, rep *reply, root gjson.Result) bool {
	if !matchAny(test.Statuses, rep.statusText, matchStatus) {
		return false
	}
	if test.Field == "" {
		return true
	}
	value := valueAt(root, test.Field)
	equals := func(want string) bool { return matchWithBlanks(want, valueText(value)) }
	return value.Type != gjson.Null && (test.Equals == nil || slices.ContainsFunc(test.Equals, equals)) && !slices.ContainsFunc(test.NotEquals, equals)
}

// matchWithBlanks reports whether text equals want, in which ? stands for any one byte.
func matchWithBlanks(want, text string) bool {
	if len(want) != len(text) {
		return false
	}
	for i := range len(want) {
		if want[i] != '?' && want[i] != text[i] {
			return false
		}
	}
	return true
}

// valueAt returns the first value at a path of a description. A * in a key stands for
// any text, a number selects from a list, and JSON inside a string is looked into.
func valueAt(parent gjson.Result, path string) gjson.Result {
	if path == "" || !mayHavePath(parent, path) {
		return gjson.Result{}
	}
	for key := range strings.SplitSeq(path, ".") {
		parent = unquoteJSON(parent)
		if parent.Type != gjson.JSON {
			return gjson.Result{}
		}
		parent = parent.Get(strings.ReplaceAll(gjson.Escape(key), `\*`, "*"))
	}
	return parent
}

// unquoteJSON returns the object inside a string, where some methods put their JSON.
func unquoteJSON(value gjson.Result) gjson.Result {
	if value.Type == gjson.String {
		if object, ok := asObject([]byte(value.Str)); ok {
			return gjson.ParseBytes(object)
		}
	}
	return value
}

// firstText returns the text of the first of the paths that has one.
func firstText(parent gjson.Result, paths []string) string {
	for _, path := range paths {
		if text := valueText(valueAt(parent, path)); text != "" {
			return text
		}
	}
	return ""
}

// A document is a reply's body as JSON. An XML body is converted, and its root
// element becomes the only key.
type document struct {
	gjson.Result // does not exist if the body is neither JSON nor XML
	isXML        bool
}

func parseDocument(body []byte) document {
	if firstByte(body) == '<' {
		converted, _ := xmlToJSON(body)
		return document{gjson.ParseBytes(converted), true}
	}
	valid, _ := asJSON(body)
	return document{Result: gjson.ParseBytes(valid)}
}

// isJSONObject reports whether the body itself is a JSON object.
func (d document) isJSONObject() bool { return !d.isXML && d.IsObject() }

// textAt returns the text of the value at a gjson path.
func textAt(parent gjson.Result, path string) string { return valueText(parent.Get(path)) }

// valueText returns a string's text or a number's own digits, and "" for null or nothing.
func valueText(value gjson.Result) string {
	if value.Type == gjson.Number {
		return value.Raw
	}
	return value.String()
}

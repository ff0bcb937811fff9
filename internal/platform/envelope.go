package platform

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/pattern"
)

// An envelope is what a platform's reply says about itself, before any rule is applied.
type envelope struct {
	kind                            Kind
	code, subCode, message, traceID string
	retryAfter                      time.Duration

	content gjson.Result // the data, inside any wrapper
	wrapper gjson.Result // the whole reply, if it has a wrapper
	members []member     // of content, if they are known and there is no wrapper
}

// lacks reports whether a path is known to lead nowhere, without a search.
func (e *envelope) lacks(path string) bool {
	key, _, _ := strings.Cut(path, ".")
	for i := range e.members {
		if pattern.Match(key, e.members[i].key) {
			return false
		}
	}
	return e.members != nil
}

// readEnvelope reads what a reply says about itself. The rule table then gives the outcome.
func (a *app) readEnvelope(call Call, rep *reply, doc document) envelope {
	switch {
	case call.tokenCall != nil && call.tokenCall.Method == "":
		env := readDescribedEnvelope(&call.tokenCall.Reply, rep, doc)
		// Token replies often lack the platform's mark of success.
		if rep.status/100 == 2 && readTokenText(tokenObject(call.tokenCall, doc.Result), call.tokenCall.Access) != "" {
			env.kind = Success
		}
		return env
	case a.extension.readEnvelope != nil:
		return a.extension.readEnvelope(a, call, rep, doc)
	case call.tokenCall != nil:
		return readDescribedEnvelope(&call.tokenCall.Reply, rep, doc)
	}
	return readDescribedEnvelope(&a.description.Reply, rep, doc)
}

func readDescribedEnvelope(described *Reply, rep *reply, doc document) envelope {
	env := envelope{kind: NoEnvelope, content: doc.Result}
	meets := func(test Test) bool { return meetsTest(&test, rep, &doc) }
	// A status alone proves no success: a proxy's page or a cut reply has one too.
	isEmptyByDesign := len(rep.body) == 0 && rep.status != http.StatusOK
	isBareList := doc.IsArray() && described.Failure == nil
	isWhole := doc.isJSONObject() || isBareList || isEmptyByDesign
	switch {
	case slices.ContainsFunc(described.Failure, meets):
		env.kind = PlatformError
	case isWhole && slices.ContainsFunc(described.Success, meets):
		env.kind = Success
	case described.Failure == nil && doc.firstText(described.Code) != "":
		env.kind = PlatformError
	default:
		return env
	}

	env.code = doc.firstText(described.Code)
	env.subCode = doc.firstText(described.SubCode)
	env.traceID = doc.firstText(described.TraceID)
	for _, path := range described.Message {
		if text := valueText(doc.at(path)); !strings.Contains(env.message, text) {
			env.message = joinMessages(env.message, text)
		}
	}
	if content := doc.at(described.Content); content.Exists() {
		env.content = content
		env.wrapper = doc.Result
	} else {
		env.members = doc.members
	}
	return env
}

func meetsTest(test *Test, rep *reply, doc *document) bool {
	if !matchAny(test.Statuses, rep.statusText, matchStatus) {
		return false
	}
	if test.Field == "" {
		return true
	}
	value := doc.at(test.Field)
	equals := func(want string) bool { return matchWithWildcards(want, valueText(value)) }
	return value.Type != gjson.Null && (test.Equals == nil || slices.ContainsFunc(test.Equals, equals)) && !slices.ContainsFunc(test.NotEquals, equals)
}

// matchWithWildcards reports whether text equals want, in which ? stands for any one byte.
func matchWithWildcards(want, text string) bool {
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

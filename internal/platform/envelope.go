package platform

import (
	"net/http"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/pattern"
)

// An envelope is what a platform's reply says about itself, before any rule is applied.
type envelope struct {
	kind                            Kind
	code, subCode, message, traceID string
	retryAfter                      time.Duration
	isUnmarked                      bool // a Success by its HTTP status, with no mark in the body
	hasToken                        bool // the reply to a token call has an access token

	content   gjson.Result   // the data, inside any wrapper
	wrapper   gjson.Result   // the whole reply, if it has a wrapper
	index     jsonpath.Index // of content, if isIndexed
	isIndexed bool
}

// lacks reports whether a path is known to lead nowhere, without a search.
func (e *envelope) lacks(path jsonpath.Path) bool { return e.isIndexed && !e.index.Get(path).Exists() }

// readEnvelope reads what a reply says about itself. The rule table then gives the outcome.
func (a *App) readEnvelope(call Call, rep *reply, doc document) (env envelope) {
	isSeparate := call.tokenCall != nil && call.tokenCall.Method == ""
	switch {
	case a.extension.readEnvelope != nil && !isSeparate:
		env = a.extension.readEnvelope(a, call, rep, doc)
	case call.tokenCall != nil:
		env = readDescribedEnvelope(&call.tokenCall.Reply, rep, doc)
	default:
		return readDescribedEnvelope(&a.Description.Reply, rep, doc)
	}
	env.hasToken = call.tokenCall != nil && readTokenText(tokenObject(call.tokenCall, doc.Result), call.tokenCall.Access) != ""
	if isSeparate && env.hasToken && rep.status/100 == 2 {
		env.kind = Success // token replies often lack the platform's mark of success
	}
	return env
}

func readDescribedEnvelope(described *Reply, rep *reply, doc document) envelope {
	env := envelope{kind: NoEnvelope, content: doc.Result}
	// Where a path names several values, one shows a failure, but a success needs all.
	showsFailure := func(test Test) bool { some, _ := test.run(rep, &doc); return some }
	showsSuccess := func(test Test) bool { _, all := test.run(rep, &doc); return all }
	// A status alone proves no success: a proxy's page or a cut reply has one too.
	isEmptyByDesign := len(rep.body) == 0 && rep.status != http.StatusOK
	isBareList := doc.IsArray() && described.Failure == nil
	isWhole := doc.isJSONObject() || isBareList || isEmptyByDesign || rep.fileType != ""
	switch {
	case slices.ContainsFunc(described.Failure, showsFailure):
		env.kind = PlatformError
	case isWhole && slices.ContainsFunc(described.Success, showsSuccess):
		env.kind = Success
		env.isUnmarked = !slices.ContainsFunc(described.Success, func(test Test) bool { return test.Field != "" && showsSuccess(test) })
	case described.Failure == nil && doc.firstText(described.Code) != "":
		env.kind = PlatformError
	default:
		if rep.status/100 != 2 { // many REST errors have a message and no code
			env.message = doc.message(described.Message)
		}
		return env
	}

	env.code = doc.firstText(described.Code)
	env.subCode = doc.firstText(described.SubCode)
	env.traceID = doc.firstText(described.TraceID)
	env.message = doc.message(described.Message)
	if content := doc.at(described.Content); content.Exists() {
		env.content = content
		env.wrapper = doc.Result
	} else {
		env.index, env.isIndexed = doc.index, doc.isJSONObject()
	}
	return env
}

// run reports whether some, and whether all, of the values at the test's field meet it.
func (t *Test) run(rep *reply, doc *document) (some, all bool) {
	possible := matchAny(t.Statuses, rep.statusText, matchStatus) &&
		!slices.ContainsFunc(t.Without, func(path jsonpath.Path) bool { return doc.at(path).Exists() })
	if !possible || t.Field == "" {
		return possible, possible
	}
	all = true
	for found := range doc.index.All(t.Field) {
		meets := found.Value.Type != gjson.Null && matchesValue(t.Equals, t.NotEquals, found.Value)
		some, all = some || meets, all && meets
	}
	asksPresence := len(t.Equals)+len(t.NotEquals) == 0
	return some, some && (all || asksPresence)
}

// matchesValue reports whether a value matches one of equals, if there are any, and
// none of notEquals.
func matchesValue(equals, notEquals []string, value gjson.Result) bool {
	text := valueText(value)
	return matchAny(equals, text, pattern.Match) && !pattern.MatchAny(notEquals, text)
}

package platform

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/limiter"
)

// An exchange is a call and its reply, as rules see them.
type exchange struct {
	method      string
	knownRead   bool
	description *Description
	tokenCall   *TokenCall // nil for an ordinary call
	reply       *reply
	envelope
}

func (ex *exchange) isRead() bool { return ex.knownRead || ex.description.IsRead(ex.method) }

func (t ruleTable) classify(ex *exchange) Result {
	var chosen *Rule
	if ex.tokenCall != nil {
		if ex.hasToken && ex.kind == Success && ex.reply.status/100 == 2 {
			return Result{Outcome: OK, Code: ex.code, TraceID: ex.traceID} // no rule may cost us the new tokens
		}
		chosen = ex.firstMatch(ex.tokenCall.Rules, true)
	}
	// The other rules on fields are about the replies of ordinary calls.
	readsFields := ex.tokenCall == nil
	if chosen == nil {
		chosen = ex.firstMatch(t.builtin, readsFields)
	}
	builtin := chosen.apply(ex)
	if ex.tokenCall != nil && builtin.Outcome == OK {
		return builtin
	}
	if found := ex.findVerdicts(builtin); len(found.fields) > 0 && (builtin.Outcome == OK || found.partly) {
		chosen = &verdictRule
		builtin = chosen.result(ex, found)
	}
	for _, own := range t.own {
		if own.kinds&ex.kind == 0 || own.Field != "" && !readsFields || !own.matches(ex) {
			continue
		}
		if builtin.SubCode == PartlyDone && own.Outcome != OK && own.DoneField == "" {
			builtin = builtin.WithText(message.Join(": ", builtin.Text(), message.Literal(own.Advice)))
			return builtin
		}
		// A rule that only repeats the built-in outcome keeps its details.
		if own.Outcome != chosen.Outcome || own.Scope != limiter.App || own.Advice != "" || own.WaitHeader != "" || own.Field != "" {
			own.Scope = cmp.Or(own.Scope, chosen.Scope)
			return own.apply(ex)
		}
		break
	}
	return builtin
}

// firstMatch returns the first of a description's rules that applies, or nil.
func (ex *exchange) firstMatch(rules []Rule, readsFields bool) *Rule {
	for i := range rules {
		r := &rules[i]
		isForKind := r.kinds&ex.kind != 0 || r.alsoUnmarked && ex.isUnmarked
		if isForKind && (r.Field == "" || readsFields) && r.trustsStatus(ex.reply.status) && r.matches(ex) {
			return r
		}
	}
	return nil
}

// findVerdicts looks for a write's own verdict, unless the rules have found something more exact.
func (ex *exchange) findVerdicts(byRules Result) failures {
	isOpen := byRules.Outcome == OK || byRules.Outcome == Rejected && byRules.SubCode != PartlyDone
	if !isOpen || !ex.description.Reply.Verdicts || ex.kind != Success || ex.tokenCall != nil || ex.isRead() {
		return failures{}
	}
	return findVerdicts(&ex.envelope)
}

// trustsStatus reports whether a built-in rule may judge a reply with this HTTP
// status by its content. A server error outweighs any code in the body.
func (r *Rule) trustsStatus(status int) bool {
	ignoresContent := len(r.Codes)+len(r.SubCodes) == 0 && r.Field == "" && r.Message == ""
	switch {
	case len(r.Statuses) > 0, ignoresContent:
		return true
	case status == http.StatusTooManyRequests:
		return r.Outcome == Throttled || r.Outcome == Quota
	}
	return status/100 == 2 || status/100 == 4 && status != http.StatusRequestTimeout
}

func matchCode(want, code string) bool { return code != "" && pattern.Match(want, code) }

// matches tests every condition but the kind of the reply.
func (r *Rule) matches(ex *exchange) bool {
	return (r.Field == "" || !ex.lacks(r.Field)) &&
		(!r.writesOnly || !ex.isRead()) &&
		matchAny(r.Statuses, ex.reply.statusText, matchStatus) &&
		matchAny(r.Codes, ex.code, matchCode) &&
		matchAny(r.SubCodes, ex.subCode, matchCode) &&
		r.matchesMethod(ex) &&
		strings.Contains(ex.message, r.Message) &&
		(r.clockOff == 0 || ex.reply.skew() > r.clockOff) &&
		(r.Field == "" || len(r.findFields(&ex.envelope).fields) > 0)
}

func (r *Rule) matchesMethod(ex *exchange) bool {
	return matchAny(r.Methods, ex.method, pattern.MatchMethod) ||
		matchAny(r.Methods, ex.description.Request.WithoutVerb(ex.method), pattern.MatchMethod)
}

// matchAny reports whether patterns is empty or one of them matches text.
func matchAny(patterns []string, text string, match func(pattern, text string) bool) bool {
	return len(patterns) == 0 || slices.ContainsFunc(patterns, func(p string) bool { return match(p, text) })
}

func matchStatus(want, status string) bool {
	return strings.HasPrefix(status, strings.TrimRight(want, "x"))
}

// apply returns the result of an exchange that the rule matches.
func (r *Rule) apply(ex *exchange) Result {
	var found failures
	if r.Field != "" && ex.tokenCall == nil { // fields are quoted, which must not happen to tokens
		found = r.findFields(&ex.envelope)
	}
	return r.result(ex, found)
}

func (r *Rule) result(ex *exchange, found failures) Result {
	res := Result{Outcome: r.Outcome, Code: ex.code, SubCode: ex.subCode, TraceID: ex.traceID}
	if res.Outcome == OK {
		return res
	}
	res.Scope = r.Scope
	res.BadSignature = r.badSignature
	res.TooLarge = r.tooLarge
	res.TimedOut = r.timedOut
	res.Unavailable = r.outage
	res.RetryAfter = max(r.wait, ex.retryAfter, ex.reply.waitIn("Retry-After"), ex.reply.waitIn(r.WaitHeader))
	if ex.kind != Success || len(found.fields) == 0 {
		res.Message = ex.message
	}
	if len(found.fields) > 0 {
		res.Message = joinMessages(res.Message, found.describe())
		res.Code = cmp.Or(res.Code, found.fields[0].Key)
	}
	if found.partly || r.partlyDone {
		res.SubCode = PartlyDone
		res = res.WithText(message.New("a part of the call may have been done: %s", cmp.Or(res.Message, ex.reply.statusLine())))
		if res.Outcome != Unknown {
			res.Outcome = Rejected // any other outcome would send the whole call again
		}
	}
	res.Message = cmp.Or(res.Message, ex.reply.statusLine())
	return res.WithText(message.Join(": ", res.Text(), message.Phrase(r.Advice)))
}

package platform

import (
	"cmp"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/limiter"
)

// A Rule gives the outcome of the replies that meet all of its conditions. An empty
// condition matches every reply, and a list matches if one of its members does.
//
// A rule applies to a reply that the platform marks as a success only if it names
// a Field, a Message or a code without *.
type Rule struct {
	Methods  []string // * stands for any text, and {name} for one segment of a path
	Statuses []string // HTTP statuses, such as "403" or "5xx"
	Codes    []string // * stands for any text
	SubCodes []string // likewise
	Message  string   // text that the platform's message contains

	// The rule matches if a value at Field matches a pattern in Equals, or none in
	// NotEquals. With neither, it matches a value that is not empty, null, false or 0.
	Field     jsonpath.Path
	Equals    []string
	NotEquals []string
	// DoneField is the path of the items that a batch did carry out. Unless that
	// field is present and empty, a failure gets the sub-code [PartlyDone].
	DoneField jsonpath.Path

	Outcome Outcome
	Scope   limiter.Scope
	Advice  string // added to the message

	// Only a description sets the rest.
	kinds        Kind          // the replies that it applies to
	writesOnly   bool          // it does not apply to reads
	clockOff     time.Duration // the reply's Date must be further than this from the timestamp
	badSignature bool
	tooLarge     bool
	timedOut     bool
	outage       bool
	wait         time.Duration
}

// PartlyDone is the SubCode of a failed call that may have done a part of its work.
// Sending the whole call again would repeat that part.
const PartlyDone = "partly_done"

// onStatus returns the rule that gives an outcome to HTTP statuses.
func onStatus(kinds Kind, outcome Outcome, advice string, statuses ...string) Rule {
	isOutage := outcome == Unknown || outcome == Retry
	return Rule{Statuses: statuses, Outcome: outcome, Advice: advice, kinds: kinds, outage: isOutage}
}

// commonRules end every platform's table. Where a reply leaves any doubt about
// whether the call was carried out, the outcome is Unknown.
var commonRules = []Rule{
	onStatus(AnyKind, Throttled, "", "429"),
	onStatus(AnyKind, Unknown, "redirects are not followed; set the endpoint to the final address", "3xx"),
	onStatus(Success, OK, "", "2xx"),
	onStatus(NoEnvelope, Unknown, "the reply is not in the platform's format; check the endpoint and any proxy", "2xx"),
	// A proxy asks for credentials before it passes a request on, but a firewall may block the reply.
	onStatus(NoEnvelope, Retry, "a proxy answered in place of the platform", "401", "407"),
	onStatus(NoEnvelope, Unknown, "a firewall or proxy answered in place of the platform", "403", "451"),
	onStatus(AnyKind, Unknown, "", "408"),
	onStatus(AnyKind&^Success, Rejected, "", "2xx", "4xx"),
	onStatus(AnyKind, Unknown, ""),
}

// A ruleTable classifies the replies of one app. The first rule that matches wins.
type ruleTable struct {
	own     []Rule // Config.Rules
	builtin []Rule // the platform's, then commonRules
}

func newRuleTable(a *App) ruleTable {
	table := ruleTable{builtin: slices.Concat(a.Description.Rules, commonRules)}
	for _, r := range a.Rules {
		r.kinds = r.defaultKinds()
		if r.Outcome == OK && a.extension.marksOwnErrors {
			// A service's code for success may also be one of the platform's error codes.
			r.kinds &^= PlatformError
		}
		table.own = append(table.own, r)
	}
	return table
}

// defaultKinds returns the kinds of reply that a user's rule applies to.
func (r Rule) defaultKinds() Kind {
	hasWildcard := func(code string) bool { _, isExact := pattern.Literal(code); return !isExact }
	exactCodes := len(r.Codes) > 0 && !slices.ContainsFunc(r.Codes, hasWildcard)
	if r.Field != "" || r.Message != "" || exactCodes {
		return AnyKind
	}
	return AnyKind &^ Success
}

// CodeRules turns a table of outcomes by code or sub-code into rules: sub-codes before
// codes, an exact entry before a prefix, a longer prefix before a shorter one, and "*" last.
func CodeRules(codes map[string]Outcome) []Rule {
	specificity := func(code string) int {
		if _, isExact := pattern.Literal(code); !isExact {
			return len(code)
		}
		return math.MaxInt
	}
	sorted := slices.SortedFunc(maps.Keys(codes), func(a, b string) int { return cmp.Compare(specificity(b), specificity(a)) })
	var bySubCode, byCode []Rule
	for _, code := range sorted {
		subCodeRule := Rule{SubCodes: []string{code}, Outcome: codes[code]}
		byCode = append(byCode, Rule{Codes: []string{code}, Outcome: codes[code]})
		if code == "*" {
			byCode = append(byCode, subCodeRule)
		} else {
			bySubCode = append(bySubCode, subCodeRule)
		}
	}
	return append(bySubCode, byCode...)
}

// An exchange is a call and its reply, as rules see them.
type exchange struct {
	method      string
	description *Description
	tokenCall   *TokenCall // nil for an ordinary call
	reply       *reply
	envelope
}

func (t ruleTable) classify(ex *exchange) Result {
	rows := t.builtin
	if ex.tokenCall != nil {
		rows = slices.Concat(ex.tokenCall.Rules, rows)
	}
	var chosen *Rule
	for i := range rows {
		if r := &rows[i]; r.kinds&ex.kind != 0 && r.trustsStatus(ex.reply.status) && r.matches(ex) {
			chosen = r
			break
		}
	}
	builtin := chosen.apply(ex)
	if ex.tokenCall != nil && builtin.Outcome == OK {
		return builtin // no rule may cost us the new tokens
	}
	for _, own := range t.own {
		if own.kinds&ex.kind == 0 || !own.matches(ex) {
			continue
		}
		if builtin.SubCode == PartlyDone && own.Outcome != OK && own.DoneField == "" {
			builtin = builtin.WithText(message.Join(": ", builtin.Text(), message.Literal(own.Advice)))
			return builtin
		}
		// A rule that only repeats the built-in outcome keeps its details.
		if own.Outcome != chosen.Outcome || own.Scope != limiter.App || own.Advice != "" || own.Field != "" {
			own.Scope = cmp.Or(own.Scope, chosen.Scope)
			return own.apply(ex)
		}
		break
	}
	return builtin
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
		(!r.writesOnly || !ex.description.IsRead(ex.method)) &&
		matchAny(r.Statuses, ex.reply.statusText, matchStatus) &&
		matchAny(r.Codes, ex.code, matchCode) &&
		matchAny(r.SubCodes, ex.subCode, matchCode) &&
		r.matchesMethod(ex) &&
		strings.Contains(ex.message, r.Message) &&
		(r.clockOff == 0 || ex.reply.skew() > r.clockOff) &&
		// A rule on a field quotes the reply, which must not happen to tokens.
		(r.Field == "" || ex.tokenCall == nil && len(r.findFields(ex.envelope).matching) > 0)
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
	res := Result{Outcome: r.Outcome, Code: ex.code, SubCode: ex.subCode, TraceID: ex.traceID}
	if res.Outcome == OK {
		return res
	}
	res.Scope = r.Scope
	res.BadSignature = r.badSignature
	res.TooLarge = r.tooLarge
	res.TimedOut = r.timedOut
	res.Unavailable = r.outage
	res.RetryAfter = max(r.wait, ex.retryAfter, ex.reply.retryAfter())
	if ex.kind != Success {
		res.Message = ex.message
	}
	if r.Field != "" {
		found := r.findFields(ex.envelope)
		res.Message = joinMessages(res.Message, found.describe())
		res.Code = cmp.Or(res.Code, found.matching[0].Key)
		if r.mayBePartlyDone(ex.envelope, found) {
			res.SubCode = PartlyDone
			res = res.WithText(message.New("a part of the call may have been done: %s", res.Message))
			if res.Outcome != Unknown {
				res.Outcome = Rejected // any other outcome would send the whole call again
			}
		}
	}
	res.Message = cmp.Or(res.Message, ex.reply.statusLine())
	return res.WithText(message.Join(": ", res.Text(), message.Phrase(r.Advice)))
}

package platform

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/jsonpath"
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
	// WaitHeader names the header that says how long a throttled call waits.
	WaitHeader string

	// Only a description sets the rest.
	kinds        Kind          // the replies that it applies to
	writesOnly   bool          // it does not apply to reads
	alsoUnmarked bool          // it also applies to a success that only the HTTP status shows
	partlyDone   bool          // a part of the call may have been done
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
	table := ruleTable{builtin: slices.Concat(a.Description.Rules, a.extension.rules, commonRules)}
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
	if r.Field != "" || r.namesAnError() {
		return AnyKind
	}
	return AnyKind &^ Success
}

// namesAnError reports whether the rule's code or message is too exact to match a success by chance.
func (r Rule) namesAnError() bool {
	hasWildcard := func(code string) bool { _, isExact := pattern.Literal(code); return !isExact }
	return r.Message != "" || len(r.Codes) > 0 && !slices.ContainsFunc(r.Codes, hasWildcard)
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

package client

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

var statusPattern = regexp.MustCompile(`^[1-5](\d\d|\dx|xx)$`)

func checkRules(rules []Rule) error {
	for i, r := range rules {
		if key, reason := r.problem(); reason != "" {
			return fieldError(fmt.Sprintf("replies.%d.%s", i+1, key), reason)
		}
	}
	return nil
}

// problem returns the configuration key that is wrong and the reason, or no reason.
func (r Rule) problem() (key, reason string) {
	_, outcomeErr := ParseOutcome(string(r.Outcome))
	hasCondition := len(r.Statuses)+len(r.Codes)+len(r.SubCodes) > 0 || r.Message != "" || r.Field != ""
	switch {
	case outcomeErr != nil:
		return "outcome", outcomeErr.Error()
	case slices.ContainsFunc(r.Statuses, func(status string) bool { return !statusPattern.MatchString(status) }):
		return "status", `is not an HTTP status; write it like 403 or "5xx"`
	case r.Field == "" && (len(r.Equals)+len(r.NotEquals) > 0 || r.DoneField != ""):
		return "field", "missing; name the field of the reply that the rule tests"
	case !hasCondition:
		return "outcome", "the rule has no condition; add status, code, sub_code, message or field"
	case r.Field != "" && slices.Contains(strings.Split(r.Field, "."), ""):
		return "field", `is not a path; write it like "result.success"`
	case len(r.Equals) > 0 && len(r.NotEquals) > 0:
		return "not_equals", "cannot be combined with equals; keep one of the two"
	case r.Scope < ScopeApp || r.Scope > ScopeSession:
		return "scope", "is not a scope"
	case r.Scope != ScopeApp && r.Outcome != Throttled && r.Outcome != Quota:
		return "scope", `applies only to the outcomes "throttled" and "quota"; remove it`
	}
	return "", ""
}

func checkCodes(codes map[string]Outcome) error {
	for _, code := range slices.Sorted(maps.Keys(codes)) {
		if isBlank(code) {
			return fieldError("codes", "a code is blank; write the platform's code or sub-code")
		}
		if strings.Contains(strings.TrimSuffix(code, "*"), "*") {
			return fieldError("codes."+code, `* may only end a code; write it like "isv.*"`)
		}
		if _, err := ParseOutcome(string(codes[code])); err != nil {
			return fieldError("codes."+code, err.Error())
		}
	}
	return nil
}

package client

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// classification is a row of a platform's code table.
type classification struct {
	outcome      Outcome
	scope        Scope
	badSignature bool
	tooLarge     bool
}

var wrongSignature = classification{outcome: Rejected, badSignature: true}

// apply returns res with the classification set. The zero classification, which a
// table gives for an unknown code, is Rejected.
func (c classification) apply(res Result) Result {
	res.Outcome = cmp.Or(c.outcome, Rejected)
	res.Scope = c.scope
	res.BadSignature = c.badSignature
	res.TooLarge = c.tooLarge
	return res
}

// overrides is an app's own code table, keyed as in Config.Codes.
type overrides map[string]Outcome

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

func (o overrides) apply(res Result) Result {
	if len(o) == 0 || res.Code == "" && res.SubCode == "" {
		return res
	}
	// A pattern such as "*" is meant for failures and must not match successes.
	outcome := o[res.Code]
	if res.Outcome != OK {
		outcome = cmp.Or(o.match(res.SubCode), o.match(res.Code), o["*"])
	}
	if outcome == "" || outcome == res.Outcome {
		return res
	}
	return classification{outcome: outcome, scope: res.Scope}.apply(res)
}

// match returns the entry for code itself, or else for its longest prefix.
func (o overrides) match(code string) Outcome {
	outcome, longest := o[code], 0
	if outcome != "" {
		return outcome
	}
	for pattern, candidate := range o {
		prefix, ok := strings.CutSuffix(pattern, "*")
		if ok && len(prefix) > longest && strings.HasPrefix(code, prefix) {
			outcome, longest = candidate, len(prefix)
		}
	}
	return outcome
}

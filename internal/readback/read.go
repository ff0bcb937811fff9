package readback

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// A Read is a call that shows one thing that a write changed.
type Read struct {
	Method       string
	Params, Body json.RawMessage // as in a job; either may be nil
	// Subject identifies the thing, such as a SKU. It does not depend on the value written.
	Subject string
	Want    []string

	fields     []jsonpath.Path
	where      []condition
	separators string
	setsValue  bool
}

// Shown returns the values that a whole reply has at the rule's field.
func (r Read) Shown(reply json.RawMessage) []string {
	var shown []string
	root := gjson.ParseBytes(reply)
	for _, field := range r.fields {
		for found := range field.All(root) {
			if r.concerns(found.Parent) {
				shown = append(shown, textsOf(found.Value)...)
			}
		}
	}
	return splitAll(shown, r.separators)
}

// concerns reports whether a row of a reply meets the rule's conditions.
func (r Read) concerns(row gjson.Result) bool {
	for _, c := range r.where {
		if !slices.Contains(c.values, jsonutil.Text(c.path.Get(row))) {
			return false
		}
	}
	return true
}

// Matches reports whether every wanted value is shown, whole.
func (r Read) Matches(shown []string) bool {
	// One code may name several SKUs. That one of them has the number proves nothing.
	if r.setsValue && !containsAll(r.Want, shown) {
		return false
	}
	return len(r.Want) > 0 && containsAll(shown, r.Want)
}

func containsAll(values, wanted []string) bool {
	has := make(map[string]bool, len(values))
	for _, value := range values {
		has[canonical(value)] = true
	}
	return !slices.ContainsFunc(wanted, func(value string) bool { return !has[canonical(value)] })
}

var decimal = regexp.MustCompile(`^-?\d+\.\d+$`)

// canonical makes 5.0 equal 5. It works on text, because a float would round a long id.
func canonical(value string) string {
	if !decimal.MatchString(value) {
		return value
	}
	return strings.TrimSuffix(strings.TrimRight(value, "0"), ".")
}

// textsOf returns a value, or the members of a list. A null is no value.
func textsOf(value gjson.Result) (texts []string) {
	for _, member := range value.Array() {
		if member.Type != gjson.Null {
			texts = append(texts, jsonutil.Text(member))
		}
	}
	return texts
}

// splitAll parts texts at any of the separators, and drops what is blank.
func splitAll(texts []string, separators string) (parts []string) {
	for _, text := range texts {
		for part := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
			if part = strings.TrimSpace(part); part != "" {
				parts = append(parts, part)
			}
		}
	}
	return parts
}

package platform

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
)

// foundFields are the values at the Field of a rule.
type foundFields struct {
	matching []jsonpath.Match
	others   int // the values that do not match
}

func (r *Rule) findFields(env envelope) foundFields {
	var found foundFields
	for _, field := range env.lookup(r.Field) {
		if r.matchesValue(field.Value) {
			found.matching = append(found.matching, field)
		} else {
			found.others++
		}
	}
	return found
}

func (r *Rule) matchesValue(value gjson.Result) bool {
	if len(r.Equals)+len(r.NotEquals) > 0 {
		return matchesValue(r.Equals, r.NotEquals, value)
	}
	return !isEmpty(value)
}

// isEmpty also knows the empty values of XML, which are all text.
func isEmpty(value gjson.Result) bool {
	if value.Type == gjson.JSON {
		for range value.ForEach {
			return false
		}
		return true
	}
	return slices.Contains([]string{"", "0", "false", "null", "[]", "{}"}, strings.TrimSpace(valueText(value)))
}

// mayBePartlyDone reports whether a call that failed by its fields may have done
// some of its work.
func (r *Rule) mayBePartlyDone(env envelope, found foundFields) bool {
	if r.DoneField == "" {
		return found.others > 0
	}
	done := env.lookup(r.DoneField)
	return len(done) == 0 || slices.ContainsFunc(done, func(f jsonpath.Match) bool { return !isEmpty(f.Value) })
}

// describe quotes the failures. A flag is quoted with the object around it, where
// the reason usually is. The caller limits the length, after masking secrets.
func (f foundFields) describe() string {
	const maxQuoted = 5
	var quoted []string
	for _, field := range f.matching[:min(len(f.matching), maxQuoted)] {
		text := field.Key + " is " + field.Value.Raw
		if field.Value.Type != gjson.JSON {
			text += " in " + field.Parent.Raw
		}
		quoted = append(quoted, text)
	}
	return strings.Join(quoted, "; ")
}

// lookup returns the values at a path. The path starts inside the platform's
// wrapper or, if nothing is there, at the top of the reply.
func (e envelope) lookup(path jsonpath.Path) (found []jsonpath.Match) {
	for _, start := range []gjson.Result{e.content, e.wrapper} {
		for match := range path.All(start) {
			found = append(found, match)
		}
		if found != nil {
			break
		}
	}
	return found
}

package platform

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
)

// failures are the fields by which a reply reports that something was not done.
type failures struct {
	fields []jsonpath.Match
	partly bool // the rest may have been done
}

// findFields returns the values at the rule's Field that it matches.
func (r *Rule) findFields(env *envelope) failures {
	var (
		found  failures
		passed []jsonpath.Match
	)
	for _, field := range env.lookup(r.Field) {
		if r.matchesValue(field.Value) {
			found.fields = append(found.fields, field)
		} else {
			passed = append(passed, field)
		}
	}
	if r.DoneField == "" {
		found.partly = found.hasSibling(passed)
	} else {
		done := env.lookup(r.DoneField)
		found.partly = len(done) == 0 || slices.ContainsFunc(done, func(f jsonpath.Match) bool { return !isEmpty(f.Value) })
	}
	return found
}

// hasSibling reports whether another member of a batch has passed. A flag in an
// object around the failure only says that the call was understood.
func (f failures) hasSibling(passed []jsonpath.Match) bool {
	return len(f.fields) > 0 && slices.ContainsFunc(passed, func(p jsonpath.Match) bool {
		return !strings.Contains(p.Parent.Raw, f.fields[0].Parent.Raw)
	})
}

func (r *Rule) matchesValue(value gjson.Result) bool {
	if len(r.Equals)+len(r.NotEquals) > 0 {
		return matchesValue(r.Equals, r.NotEquals, value)
	}
	return !isEmpty(value)
}

// isEmpty also knows the empty values of XML, which are all text, and an object that
// holds only empty values, such as Taobao's empty list.
func isEmpty(value gjson.Result) bool {
	if !value.IsObject() {
		return hasNoValue(value)
	}
	for key, member := range value.ForEach {
		if isID := strings.ContainsAny(key.Str, "0123456789"); isID || !hasNoValue(member) {
			return false
		}
	}
	return true
}

func hasNoValue(value gjson.Result) bool {
	if value.Type == gjson.JSON {
		for range value.ForEach {
			return false
		}
		return true
	}
	return slices.Contains([]string{"", "0", "false", "null", "[]", "{}"}, strings.TrimSpace(valueText(value)))
}

// describe quotes the failures. A flag is quoted with the object around it, where
// the reason usually is. The caller limits the length, after masking secrets.
func (f failures) describe() string {
	const maxQuoted = 5
	var quoted []string
	for _, field := range f.fields[:min(len(f.fields), maxQuoted)] {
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
func (e *envelope) lookup(path jsonpath.Path) (found []jsonpath.Match) {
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

// whole returns the reply, with any wrapper.
func (e *envelope) whole() gjson.Result {
	if e.wrapper.Exists() {
		return e.wrapper
	}
	return e.content
}

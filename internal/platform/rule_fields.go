package platform

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/pattern"
)

// A foundField is a value in a reply, with its key and the object that holds it.
type foundField struct {
	key           string
	value, parent gjson.Result
}

// foundFields are the values at the Field of a rule.
type foundFields struct {
	matching []foundField
	others   int // the values that do not match
}

func (r *Rule) findFields(env envelope) foundFields {
	var found foundFields
	for _, field := range env.lookup(r.Field) {
		if r.matchesValue(field.value) {
			found.matching = append(found.matching, field)
		} else {
			found.others++
		}
	}
	return found
}

func (r *Rule) matchesValue(value gjson.Result) bool {
	switch {
	case len(r.Equals) > 0:
		return slices.Contains(r.Equals, valueText(value))
	case len(r.NotEquals) > 0:
		return !slices.Contains(r.NotEquals, valueText(value))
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
	return len(done) == 0 || slices.ContainsFunc(done, func(f foundField) bool { return !isEmpty(f.value) })
}

// describe quotes the failures. A flag is quoted with the object around it, where
// the reason usually is. The caller limits the length, after masking secrets.
func (f foundFields) describe() string {
	const maxQuoted = 5
	var quoted []string
	for _, field := range f.matching[:min(len(f.matching), maxQuoted)] {
		text := field.key + " is " + field.value.Raw
		if field.value.Type != gjson.JSON {
			text += " in " + field.parent.Raw
		}
		quoted = append(quoted, text)
	}
	return strings.Join(quoted, "; ")
}

// lookup returns the values at a path. The path starts inside the platform's
// wrapper or, if nothing is there, at the top of the reply.
func (e envelope) lookup(path string) []foundField {
	found := appendFields(nil, e.content, path)
	if len(found) == 0 {
		found = appendFields(nil, e.wrapper, path)
	}
	return found
}

func appendFields(found []foundField, parent gjson.Result, path string) []foundField {
	parent = unquoteJSON(parent)
	if parent.Type != gjson.JSON {
		return found
	}
	want, rest, hasMore := strings.Cut(path, ".")
	isList := parent.IsArray()
	for key, value := range parent.ForEach {
		switch {
		case isList && value.IsObject():
			found = appendFields(found, value, path)
		case isList, !pattern.Match(want, key.Str):
		case hasMore:
			found = appendFields(found, value, rest)
		default:
			found = append(found, foundField{key: key.Str, value: value, parent: parent})
		}
	}
	return found
}

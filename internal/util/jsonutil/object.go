package jsonutil

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// Text returns a string's text, or any other value's JSON.
func Text(value gjson.Result) string {
	if value.Type == gjson.String {
		return value.Str
	}
	return value.Raw
}

// Flatten returns the members of an object as texts, without those that are null.
// If a name is given again after a value that is not null, it returns that name instead.
func Flatten(object gjson.Result) (members map[string]string, repeated string, ok bool) {
	members = map[string]string{}
	for name, value := range object.ForEach {
		if _, twice := members[name.Str]; twice {
			return nil, name.Str, false
		}
		if value.Type != gjson.Null {
			members[name.Str] = Text(value)
		}
	}
	return members, "", true
}

// Set returns the object with a value at a path of keys. Every other member keeps
// its place and its bytes. Objects on the path are made where they are missing.
func Set(object json.RawMessage, path []string, value json.RawMessage) json.RawMessage {
	if len(path) == 0 {
		return value
	}
	out := []byte{'{'}
	found := false
	if parsed := gjson.ParseBytes(object); parsed.IsObject() {
		for name, member := range parsed.ForEach {
			raw := json.RawMessage(member.Raw)
			if name.Str == path[0] {
				raw = Set(json.RawMessage(Text(member)), path[1:], value)
				found = true
			}
			out = appendMember(out, []byte(name.Raw), raw)
		}
	}
	if !found {
		out = appendMember(out, Quote(path[0]), Set(nil, path[1:], value))
	}
	return append(out, '}')
}

func appendMember(object, name, value []byte) []byte {
	if len(object) > 1 {
		object = append(object, ',')
	}
	return append(append(append(object, name...), ':'), value...)
}

// AppendSorted appends a value in compact form, with the keys of every object sorted
// bytewise. Numbers keep their digits, and strings are written as Quote writes them.
func AppendSorted(out []byte, value gjson.Result) []byte {
	if value.Type == gjson.String {
		return append(out, Quote(value.Str)...)
	}
	if value.Type != gjson.JSON {
		return append(out, value.Raw...)
	}
	type member struct {
		name  string
		value gjson.Result
	}
	var members []member
	for name, child := range value.ForEach {
		members = append(members, member{name.Str, child})
	}
	slices.SortStableFunc(members, func(a, b member) int { return strings.Compare(a.name, b.name) })
	brackets := "[]"
	if value.IsObject() {
		brackets = "{}"
	}
	out = append(out, brackets[0])
	for i, m := range members {
		if i > 0 {
			out = append(out, ',')
		}
		if value.IsObject() {
			out = append(append(out, Quote(m.name)...), ':')
		}
		out = AppendSorted(out, m.value)
	}
	return append(out, brackets[1])
}

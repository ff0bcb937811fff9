package readback

import (
	"encoding/json"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

var (
	placeholder = regexp.MustCompile(`\{([^{}|"\s]+)(\|number)?\}`)
	jsonNumber  = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?$`)
)

// A scope is a write and, in a batch, one of its members. A name that starts with a
// dot is a path in the member.
type scope struct {
	args   Arguments
	member gjson.Result
}

func (s scope) Values(name string) []string {
	rest, inMember := strings.CutPrefix(name, ".")
	if !inMember {
		return splitAll(s.args.Values(name), "")
	}
	path := jsonpath.Root
	if rest != "" {
		path = jsonpath.Path(rest)
	}
	var values []string
	for found := range path.All(s.member) {
		values = append(values, textsOf(found.Value)...)
	}
	return splitAll(values, "")
}

// scopes returns a scope for each thing that a write changes.
func (w way) scopes(args Arguments) ([]scope, error) {
	if w.each == "" {
		return []scope{{args: args}}, nil
	}
	var scopes []scope
	for _, text := range args.Values(w.each) {
		for _, member := range w.members(text) {
			scopes = append(scopes, scope{args, member})
		}
	}
	if len(scopes) == 0 {
		return nil, &MissingError{w.each}
	}
	return scopes, nil
}

func (w way) members(text string) (members []gjson.Result) {
	if w.split == "" {
		return gjson.Parse(text).Array()
	}
	for _, member := range splitAll([]string{text}, w.split[:1]) {
		encoded := []byte(jsonutil.Quote(member))
		if inner := w.split[1:]; inner != "" {
			encoded, _ = jsonutil.Marshal(strings.SplitN(member, inner, 2)) // strings always encode
		}
		members = append(members, gjson.ParseBytes(encoded))
	}
	return members
}

// A filler puts a write's values into templates, and keeps the first error. No error
// quotes a value, which may be a buyer's.
type filler struct {
	scope
	err error
}

func (f *filler) fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

func (f *filler) values(name string) []string {
	values := f.Values(name)
	if len(values) == 0 {
		f.fail(&MissingError{name})
	}
	return values
}

// texts fills a template. One that is only a placeholder may give several values.
func (f *filler) texts(template string) []string {
	if m := placeholder.FindStringSubmatch(template); m != nil && m[0] == template {
		return f.values(m[1])
	}
	return []string{f.text(template)}
}

func (f *filler) text(template string) string {
	return placeholder.ReplaceAllStringFunc(template, f.value)
}

func (f *filler) value(match string) string {
	m := placeholder.FindStringSubmatch(match)
	value := strings.Join(f.values(m[1]), ",")
	if m[2] != "" && !jsonNumber.MatchString(value) {
		f.fail(fmt.Errorf("%s is not a number, but this method's verify rule sends it as one", m[1]))
	}
	return value
}

// method fills a method's path or query. A value cannot lead to another path.
func (f *filler) method(template string) string {
	return placeholder.ReplaceAllStringFunc(template, func(match string) string {
		value := f.value(match)
		if value == "." || value == ".." {
			f.fail(fmt.Errorf("%s cannot be part of the path that this method's verify rule reads", match))
		}
		return strings.ReplaceAll(url.QueryEscape(value), "+", "%20")
	})
}

// document fills the texts of a JSON value, and keeps its order.
func (f *filler) document(template json.RawMessage) json.RawMessage {
	if template == nil {
		return nil
	}
	return json.RawMessage(f.json(gjson.ParseBytes(template)))
}

func (f *filler) json(template gjson.Result) string {
	if template.Type == gjson.String {
		if m := placeholder.FindStringSubmatch(template.Str); m != nil && m[0] == template.Str && m[2] != "" {
			return f.value(m[0])
		}
		return string(jsonutil.Quote(f.text(template.Str)))
	}
	if template.Type != gjson.JSON {
		return template.Raw
	}
	var members []string
	for key, value := range template.ForEach {
		member := f.json(value)
		if template.IsObject() {
			member = key.Raw + ":" + member
		}
		members = append(members, member)
	}
	if template.IsObject() {
		return "{" + strings.Join(members, ",") + "}"
	}
	return "[" + strings.Join(members, ",") + "]"
}

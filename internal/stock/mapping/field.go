package mapping

import (
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/pattern"
)

// A Field is the paths at which a value may be. The first that has one counts.
type Field []jsonpath.Path

// String names the field in a message.
func (f Field) String() string {
	paths := make([]string, len(f))
	for i, path := range f {
		paths[i] = string(path)
	}
	return strings.Join(paths, " / ")
}

func (f Field) missing() error { return message.Errorf("the field %s has no value", f.String()) }

// texts returns the value at each path that has one. A number keeps its digits.
func (f Field) texts(in gjson.Result) (texts []string) {
	for _, path := range f {
		if text := textOf(path.Get(in)); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

func textOf(value gjson.Result) string {
	if value.Type == gjson.Null || value.Type == gjson.JSON {
		return ""
	}
	// The copy lets the reply be freed while the text is kept.
	return strings.Clone(strings.TrimSpace(jsonutil.Text(value)))
}

func (f Field) text(in gjson.Result) string {
	if texts := f.texts(in); texts != nil {
		return texts[0]
	}
	return ""
}

// whole reads a whole number, which may be written as text, or like 5.0.
func (f Field) whole(in gjson.Result) (n int64, ok bool) {
	digits, fraction, _ := strings.Cut(f.text(in), ".")
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || strings.Trim(fraction, "0") != "" {
		return 0, false
	}
	return n, true
}

// rows returns the objects at the first path that is present. An object is a list of one.
func (f Field) rows(in gjson.Result) (rows []gjson.Result) {
	for _, path := range f {
		present := false
		for match := range path.All(in) {
			present = true
			rows = append(rows, jsonpath.Unquote(match.Value).Array()...)
		}
		if present {
			break
		}
	}
	return slices.DeleteFunc(rows, func(row gjson.Result) bool { return !row.IsObject() || len(row.Map()) == 0 })
}

// A Condition holds if it has tests, and all of them pass.
type Condition []Test

// A Test passes if there is a value at the path, and it matches one of the patterns.
type Test struct {
	Path     jsonpath.Path
	Patterns []string
}

func (c Condition) holds(in gjson.Result) bool {
	return c != nil && !slices.ContainsFunc(c, func(t Test) bool {
		text := textOf(t.Path.Get(in))
		return text == "" || !pattern.MatchAny(t.Patterns, text)
	})
}

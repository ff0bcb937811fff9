package platform

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/pattern"
)

// A document is a reply's body as JSON. An XML body is converted, and its root
// element becomes the only key.
type document struct {
	gjson.Result // does not exist if the body is neither JSON nor XML
	isXML        bool
	// members are those of a JSON object. With them, the many lookups in a reply
	// read its text only once.
	members []member
}

type member struct {
	key   string
	value gjson.Result
}

func parseDocument(body []byte) document {
	if firstByte(body) == '<' {
		return document{Result: gjson.ParseBytes(xmlToJSON(body)), isXML: true}
	}
	valid, _ := asJSON(body)
	doc := document{Result: gjson.ParseBytes(valid)}
	if doc.IsObject() {
		doc.members = make([]member, 0, 4)
		for key, value := range doc.ForEach {
			doc.members = append(doc.members, member{key.Str, value})
		}
	}
	return doc
}

// at is valueAt from the top of a JSON object.
func (d *document) at(path string) gjson.Result {
	key, rest, hasMore := strings.Cut(path, ".")
	for i := range d.members {
		if m := &d.members[i]; pattern.Match(key, m.key) && path != "" {
			if hasMore {
				return valueAt(m.value, rest)
			}
			return m.value
		}
	}
	return gjson.Result{}
}

// firstText returns the text of the first of the paths that has one.
func (d *document) firstText(paths []string) string {
	for _, path := range paths {
		if text := valueText(d.at(path)); text != "" {
			return text
		}
	}
	return ""
}

// isJSONObject reports whether the body itself is a JSON object.
func (d document) isJSONObject() bool { return !d.isXML && d.IsObject() }

// textAt returns the text of the value at a gjson path.
func textAt(parent gjson.Result, path string) string { return valueText(parent.Get(path)) }

// valueText returns a string's text or a number's own digits, and "" for null or nothing.
func valueText(value gjson.Result) string {
	if value.Type == gjson.Number {
		return value.Raw
	}
	return value.String()
}

// valueAt returns the first value at a path of a description. A * in a key stands for
// any text, a number selects from a list, and JSON inside a string is looked into.
func valueAt(parent gjson.Result, path string) gjson.Result {
	if path == "" {
		return gjson.Result{}
	}
	for key := range strings.SplitSeq(path, ".") {
		parent = unquoteJSON(parent)
		if parent.Type != gjson.JSON {
			return gjson.Result{}
		}
		parent = parent.Get(strings.ReplaceAll(gjson.Escape(key), `\*`, "*"))
	}
	return parent
}

// unquoteJSON returns the object inside a string, where some methods put their JSON.
func unquoteJSON(value gjson.Result) gjson.Result {
	if value.Type == gjson.String {
		if object, ok := asObject([]byte(value.Str)); ok {
			return gjson.ParseBytes(object)
		}
	}
	return value
}

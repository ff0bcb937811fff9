package platform

import (
	"cmp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// A document is a reply's body as JSON. An XML body is converted, and its root
// element becomes the only key.
type document struct {
	gjson.Result // does not exist if the body is neither JSON nor XML
	isXML        bool
	index        jsonpath.Index // of a JSON object, for the many lookups in a reply
}

func parseDocument(body []byte) document {
	if jsonutil.FirstByte(body) == '<' {
		return document{Result: gjson.ParseBytes(jsonutil.FromXML(body)), isXML: true}
	}
	valid, _ := jsonutil.Repair(body)
	doc := document{Result: gjson.ParseBytes(valid)}
	if doc.IsObject() {
		doc.index = jsonpath.NewIndex(doc.Result)
	}
	return doc
}

// at returns the first value at a path. Only a JSON object has any: the members of
// a bare list are data, and say nothing about the reply.
func (d *document) at(path jsonpath.Path) gjson.Result { return d.index.Get(path) }

// firstText returns the text of the first of the paths that has one.
func (d *document) firstText(paths []jsonpath.Path) string {
	for _, path := range paths {
		if text := valueText(d.at(path)); text != "" {
			return text
		}
	}
	return ""
}

// message joins the texts at the paths, and leaves out what it has already said.
func (d *document) message(paths []jsonpath.Path) (joined string) {
	for _, path := range paths {
		var texts []string
		for found := range d.index.All(path) {
			texts = appendTexts(texts, "", found.Value, maxMessageDepth)
		}
		if text := strings.Join(texts, "; "); !strings.Contains(joined, text) {
			joined = joinMessages(joined, text)
		}
	}
	return joined
}

// maxMessageDepth bounds the time for a message, since each level is scanned again.
const maxMessageDepth = 4

// appendTexts turns {"quantity":["too low"]} into "quantity: too low".
func appendTexts(texts []string, label string, value gjson.Result, depth int) []string {
	if value.Type != gjson.JSON || depth == 0 {
		if text := valueText(value); text != "" {
			texts = append(texts, joinMessages(label, text))
		}
		return texts
	}
	for key, member := range value.ForEach {
		texts = appendTexts(texts, cmp.Or(key.Str, label), member, depth-1)
	}
	return texts
}

// isJSONObject reports whether the body itself is a JSON object.
func (d document) isJSONObject() bool { return !d.isXML && d.IsObject() }

// textAt returns the text of the value at a path.
func textAt(parent gjson.Result, path jsonpath.Path) string { return valueText(path.Get(parent)) }

// valueText returns a string's text or a number's own digits, and "" for null or nothing.
func valueText(value gjson.Result) string {
	if value.Type == gjson.Number {
		return value.Raw
	}
	return value.String()
}

package source

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/template"
)

// A Detail is the call that fetches one listed row whole. Its method and the texts
// in its request are templates, in which a name is a path into the listed row.
type Detail struct {
	Method string
	Request
	Path jsonpath.Path // of the row in the reply
}

// Fill returns the method and the request for a listed row.
func (d *Detail) Fill(listed json.RawMessage) (method string, req Request, err error) {
	row := gjson.ParseBytes(listed)
	return d.fill(func(path jsonpath.Path) gjson.Result { return path.Get(row) })
}

// Check returns the first fault in the templates, and whether any names a field.
func (d *Detail) Check() (namesField bool, err error) {
	_, _, err = d.fill(func(jsonpath.Path) gjson.Result {
		namesField = true
		return gjson.Parse("0")
	})
	return namesField, err
}

func (d *Detail) fill(lookup func(jsonpath.Path) gjson.Result) (string, Request, error) {
	f := filler{lookup: lookup}
	method := f.text(f.parse(d.Method), url.PathEscape)
	req := Request{Params: f.appendJSON(nil, gjson.ParseBytes(d.Params)), Body: f.appendJSON(nil, gjson.ParseBytes(d.Body))}
	return method, req, f.err
}

// A filler fills templates, and keeps the first error.
type filler struct {
	lookup func(jsonpath.Path) gjson.Result
	err    error
}

func (f *filler) parse(text string) []template.Part {
	parts, err := template.Parse(text)
	if err != nil {
		f.err = cmp.Or(f.err, fmt.Errorf("%q: %w", text, err))
	}
	return parts
}

func (f *filler) field(name string) gjson.Result {
	path, err := jsonpath.Parse(name)
	if err != nil {
		f.err = cmp.Or(f.err, fmt.Errorf("{%s} %w", name, err))
	}
	value := f.lookup(path)
	if value.Type == gjson.Null {
		f.err = cmp.Or(f.err, fmt.Errorf("the listed row has no field %q", name))
	}
	return value
}

func (f *filler) text(parts []template.Part, escape func(string) string) string {
	var text strings.Builder
	for _, part := range parts {
		text.WriteString(part.Text)
		if part.Name != "" {
			text.WriteString(escape(part.Filter(jsonutil.Text(f.field(part.Name)))))
		}
	}
	return text.String()
}

// appendJSON appends value with its strings filled in. A string that is only a
// name takes the field's own type, so a number stays a number.
func (f *filler) appendJSON(out []byte, value gjson.Result) []byte {
	if value.Type == gjson.String {
		parts := f.parse(value.Str)
		if len(parts) == 1 && parts[0].Name != "" && parts[0].Filters == nil {
			return append(out, f.field(parts[0].Name).Raw...)
		}
		return append(out, jsonutil.Quote(f.text(parts, func(s string) string { return s }))...)
	}
	if value.Type != gjson.JSON {
		return append(out, value.Raw...)
	}
	out = append(out, value.Raw[0])
	first := true
	for key, member := range value.ForEach {
		if !first {
			out = append(out, ',')
		}
		first = false
		if value.IsObject() {
			out = append(append(out, key.Raw...), ':')
		}
		out = f.appendJSON(out, member)
	}
	return append(out, value.Raw[len(value.Raw)-1])
}

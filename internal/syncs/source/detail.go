package source

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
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
	Paths []jsonpath.Path // of the row in the reply, or of the rows of a batch

	// Batch is how many listed rows one call asks for. With 0 it asks for one, and the
	// reply is not matched by id.
	Batch int
	ID    []jsonpath.Path // the listed row's id in a row of a batch; nil is the source's
	Many  bool            // a listed row has any number of rows, and its data is their list

	// Into, if set, keeps the listed row, and is the key in it that takes the detail.
	Into string
}

// Path returns the first of the paths that is present in a reply, or else the very first.
func (d *Detail) Path(reply gjson.Result) jsonpath.Path {
	return d.Paths[max(slices.IndexFunc(d.Paths, func(path jsonpath.Path) bool { return path.Get(reply).Exists() }), 0)]
}

// Merge returns what is stored for a listed row, given its detail.
func (d *Detail) Merge(listed, detail json.RawMessage) json.RawMessage {
	if d.Into == "" || detail == nil {
		return detail
	}
	if jsonutil.FirstByte(listed) != '{' {
		listed = jsonutil.Set(nil, []string{"id"}, listed)
	}
	return jsonutil.Set(listed, []string{d.Into}, detail)
}

// Fill returns the method and the request for listed rows. For several rows, a member of
// a list that names a field is repeated for each, and elsewhere their values are joined by commas.
func (d *Detail) Fill(listed ...json.RawMessage) (method string, req Request, err error) {
	rows := make([]lookup, len(listed))
	for i, data := range listed {
		row := gjson.ParseBytes(data)
		rows[i] = func(path jsonpath.Path) gjson.Result { return path.Get(row) }
	}
	return d.fill(rows)
}

// Check returns the first fault in the templates, and whether any names a field.
func (d *Detail) Check() (namesField bool, err error) {
	_, _, err = d.fill([]lookup{func(jsonpath.Path) gjson.Result {
		namesField = true
		return gjson.Parse("0")
	}})
	return namesField, err
}

func (d *Detail) fill(rows []lookup) (string, Request, error) {
	f := filler{joins: d.Batch > 1}
	method := f.text(f.parse(d.Method), rows, url.PathEscape)
	req := Request{Params: f.appendJSON(nil, gjson.ParseBytes(d.Params), rows), Body: f.appendJSON(nil, gjson.ParseBytes(d.Body), rows)}
	return method, req, f.err
}

// A lookup finds a field of one listed row.
type lookup func(jsonpath.Path) gjson.Result

// A filler fills templates, and keeps the first error.
type filler struct {
	joins bool // a name stands for the values of a batch, even one of a single row
	err   error
}

func (f *filler) parse(text string) []template.Part {
	parts, err := template.Parse(text)
	if err != nil {
		f.err = cmp.Or(f.err, fmt.Errorf("%q: %w", text, err))
	}
	return parts
}

func (f *filler) field(name string, row lookup) gjson.Result {
	path, err := jsonpath.Parse(name)
	if err != nil {
		f.err = cmp.Or(f.err, fmt.Errorf("{%s} %w", name, err))
	}
	value := row(path)
	if value.Type == gjson.Null {
		f.err = cmp.Or(f.err, fmt.Errorf("the listed row has no field %q", name))
	}
	return value
}

func (f *filler) text(parts []template.Part, rows []lookup, escape func(string) string) string {
	var text strings.Builder
	for _, part := range parts {
		text.WriteString(part.Text)
		if part.Name == "" {
			continue
		}
		values := make([]string, len(rows))
		for i, row := range rows {
			values[i] = escape(part.Filter(jsonutil.Text(f.field(part.Name, row))))
		}
		text.WriteString(strings.Join(values, ","))
	}
	return text.String()
}

// appendJSON appends value with its strings filled in. A string that is only a name,
// and stands for one row, takes the field's own type, so a number stays a number.
func (f *filler) appendJSON(out []byte, value gjson.Result, rows []lookup) []byte {
	if value.Type == gjson.String {
		parts := f.parse(value.Str)
		if !f.joins && len(parts) == 1 && parts[0].Name != "" && parts[0].Filters == nil {
			return append(out, f.field(parts[0].Name, rows[0]).Raw...)
		}
		return append(out, jsonutil.Quote(f.text(parts, rows, func(s string) string { return s }))...)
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
		if f.joins && value.IsArray() && f.namesField(member) {
			out = f.appendForEach(out, member, rows)
		} else {
			out = f.appendJSON(out, member, rows)
		}
	}
	return append(out, value.Raw[len(value.Raw)-1])
}

// appendForEach appends a member of a list once for each row.
func (f *filler) appendForEach(out []byte, member gjson.Result, rows []lookup) []byte {
	var single filler
	for i := range rows {
		if i > 0 {
			out = append(out, ',')
		}
		out = single.appendJSON(out, member, rows[i:i+1])
	}
	f.err = cmp.Or(f.err, single.err)
	return out
}

// namesField does not look into lists, because the innermost list is the one that grows.
func (f *filler) namesField(value gjson.Result) bool {
	if value.IsObject() {
		for _, member := range value.ForEach {
			if f.namesField(member) {
				return true
			}
		}
	}
	return slices.ContainsFunc(f.parse(value.Str), func(part template.Part) bool { return part.Name != "" })
}

package sandbox

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"strconv"
	"strings"
)

// value is a piece of a reply. A method builds its reply once, and the platform
// writes it as JSON or XML, in the order given.
type value interface {
	writeJSON(*bytes.Buffer, dialect)
	writeXML(*bytes.Buffer)
}

// dialect is how a platform's JSON differs from standard JSON.
type dialect struct {
	wrapLists bool // {"trade":[…]} in place of […]
	rawBreaks bool // tabs and newlines in strings are not escaped
}

type (
	text    string
	number  int64
	boolean bool
	// verbatim is embedded byte for byte if it is JSON, and is text otherwise.
	verbatim string

	object []field
	field  struct {
		name  string
		value value
	}
	// list names its items, as XML and Taobao's JSON need.
	list struct {
		item   string
		values []value
	}
)

// numberOrText returns a code as a number, or as text if it is not a number.
func numberOrText(code string) value {
	if n, err := strconv.ParseInt(code, 10, 64); err == nil && strconv.FormatInt(n, 10) == code {
		return number(n)
	}
	return text(code)
}

func (t text) writeJSON(b *bytes.Buffer, d dialect) {
	b.WriteByte('"')
	for _, r := range t {
		switch {
		case r == '"' || r == '\\':
			b.WriteByte('\\')
			b.WriteRune(r)
		case r >= ' ', d.rawBreaks && (r == '\t' || r == '\n'):
			b.WriteRune(r)
		default:
			fmt.Fprintf(b, `\u%04x`, r)
		}
	}
	b.WriteByte('"')
}

func (t text) writeXML(b *bytes.Buffer) {
	_ = xml.EscapeText(b, []byte(t)) // writing to a Buffer cannot fail
}

func (n number) writeJSON(b *bytes.Buffer, _ dialect) { n.writeXML(b) }
func (n number) writeXML(b *bytes.Buffer)             { b.WriteString(strconv.FormatInt(int64(n), 10)) }

func (v boolean) writeJSON(b *bytes.Buffer, _ dialect) { v.writeXML(b) }
func (v boolean) writeXML(b *bytes.Buffer)             { b.WriteString(strconv.FormatBool(bool(v))) }

func (v verbatim) writeJSON(b *bytes.Buffer, d dialect) {
	if json.Valid([]byte(v)) {
		b.WriteString(string(v))
		return
	}
	text(v).writeJSON(b, d)
}

func (v verbatim) writeXML(b *bytes.Buffer) { text(v).writeXML(b) }

func (o object) writeJSON(b *bytes.Buffer, d dialect) {
	b.WriteByte('{')
	for i, f := range o {
		if i > 0 {
			b.WriteByte(',')
		}
		text(f.name).writeJSON(b, dialect{})
		b.WriteByte(':')
		f.value.writeJSON(b, d)
	}
	b.WriteByte('}')
}

func (o object) writeXML(b *bytes.Buffer) {
	for _, f := range o {
		f.writeXML(b)
	}
}

// writeXML puts the name in an attribute if it is not a valid element name, because
// an echoed parameter can have any name.
func (f field) writeXML(b *bytes.Buffer) {
	element := f.name
	if isName(element) {
		b.WriteString("<" + element + ">")
	} else {
		element = "entry"
		b.WriteString(`<entry name="`)
		text(f.name).writeXML(b)
		b.WriteString(`">`)
	}
	f.value.writeXML(b)
	b.WriteString("</" + element + ">")
}

func (l list) writeJSON(b *bytes.Buffer, d dialect) {
	if d.wrapLists {
		b.WriteString(`{"` + l.item + `":`)
		defer b.WriteByte('}')
	}
	b.WriteByte('[')
	for i, v := range l.values {
		if i > 0 {
			b.WriteByte(',')
		}
		v.writeJSON(b, d)
	}
	b.WriteByte(']')
}

func (l list) writeXML(b *bytes.Buffer) {
	for _, v := range l.values {
		field{l.item, v}.writeXML(b)
	}
}

// isName reports whether s is a valid router method name, and so a valid XML name.
func isName(s string) bool {
	for i, r := range s {
		letter := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
		if !letter && (i == 0 || !strings.ContainsRune("0123456789._-", r)) {
			return false
		}
	}
	return s != ""
}

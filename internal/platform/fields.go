package platform

import (
	"net/url"
	"slices"
	"strings"
)

const formType = "application/x-www-form-urlencoded;charset=utf-8"

// A Field is a parameter, not yet escaped.
type Field struct{ Name, Value string }

// Fields are parameters in order. A name may repeat.
type Fields []Field

// With adds a field unless it is blank. The platforms' own samples disagree on
// signing blank values, and leaving them out works with most of them.
func (f Fields) With(name, value string) Fields {
	if isBlank(value) {
		return f
	}
	return append(f, Field{name, value})
}

// withAll adds params as With does, and sorts all Fields.
func (f Fields) withAll(params map[string]string) Fields {
	f = slices.Grow(f, len(params))
	for name, value := range params {
		f = f.With(name, value)
	}
	f.Sort()
	return f
}

// withCommon adds the common parameters that carry the signature, or those that do not.
func (f Fields) withCommon(params []Param, values *Values, withSignature bool) Fields {
	for _, param := range params {
		if param.Value.Uses(Signature) != withSignature {
			continue
		}
		if value, complete := param.Value.Fill(values); complete {
			f = append(f, Field{param.Name, value})
		}
	}
	return f
}

// Sort sorts the fields bytewise by name.
func (f Fields) Sort() {
	slices.SortStableFunc(f, func(a, b Field) int { return strings.Compare(a.Name, b.Name) })
}

// size is the length of the names and values together.
func (f Fields) size() (n int) {
	for _, field := range f {
		n += len(field.Name) + len(field.Value)
	}
	return n
}

// Encode writes the fields, in order, as a query or form.
func (f Fields) Encode() []byte {
	out := make([]byte, 0, f.size()+4*len(f))
	for i, field := range f {
		if i > 0 {
			out = append(out, '&')
		}
		out = append(appendEscaped(out, field.Name), '=')
		out = appendEscaped(out, field.Value)
	}
	return out
}

// appendEscaped escapes as Java's URLEncoder does. Every platform decodes that,
// and Yihuitong signs it. Unlike url.QueryEscape, it keeps * and escapes ~.
func appendEscaped(out []byte, text string) []byte {
	for _, b := range []byte(text) {
		switch {
		case b == ' ':
			out = append(out, '+')
		case b == '*' || !needsEscape(rune(b)):
			out = append(out, b)
		default:
			out = appendPercent(out, b)
		}
	}
	return out
}

const upperHex = "0123456789ABCDEF"

func appendPercent(out []byte, b byte) []byte {
	return append(out, '%', upperHex[b>>4], upperHex[b&0xf])
}

// ParseFields decodes a query or form, keeping its order, repeats and blank values.
func ParseFields(encoded string) (parsed Fields, ok bool) {
	for pair := range strings.SplitSeq(encoded, "&") {
		if pair == "" {
			continue
		}
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil {
			return nil, false
		}
		parsed = append(parsed, Field{name, value})
	}
	return parsed, true
}

// JoinQueries joins two encoded queries or forms; either may be empty.
func JoinQueries(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + "&" + b
}

package platform

import (
	"slices"
	"strings"
)

const (
	formType = "application/x-www-form-urlencoded;charset=utf-8"
	jsonType = "application/json;charset=utf-8"
)

// field is a parameter, not yet escaped.
type field struct{ name, value string }

type fields []field

// with adds a field unless it is blank. The platforms' own samples disagree on
// signing blank values, and leaving them out works with most of them.
func (f fields) with(name, value string) fields {
	if isBlank(value) {
		return f
	}
	return append(f, field{name, value})
}

// withAll adds params as with does, and sorts all fields.
func (f fields) withAll(params map[string]string) fields {
	f = slices.Grow(f, len(params))
	for name, value := range params {
		f = f.with(name, value)
	}
	f.sort()
	return f
}

// withCommon adds the common parameters that carry the signature, or those that do not.
func (f fields) withCommon(params []Param, values *Values, withSignature bool) fields {
	for _, param := range params {
		if param.Value.Uses(Signature) != withSignature {
			continue
		}
		if value, complete := param.Value.Fill(values); complete {
			f = append(f, field{param.Name, value})
		}
	}
	return f
}

// sort sorts the fields bytewise by name.
func (f fields) sort() {
	slices.SortStableFunc(f, func(a, b field) int { return strings.Compare(a.name, b.name) })
}

// size is the length of the names and values together.
func (f fields) size() (n int) {
	for _, field := range f {
		n += len(field.name) + len(field.value)
	}
	return n
}

// encode writes the fields, in order, as a query or form.
func (f fields) encode() []byte {
	out := make([]byte, 0, f.size()+4*len(f))
	for i, field := range f {
		if i > 0 {
			out = append(out, '&')
		}
		out = append(appendEscaped(out, field.name), '=')
		out = appendEscaped(out, field.value)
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

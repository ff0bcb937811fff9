package jsonutil

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/tidwall/gjson"
)

var byteOrderMark = []byte("\xef\xbb\xbf")

// Repair returns body as valid JSON, or false if it is not JSON. It drops a byte
// order mark, and escapes raw control characters in strings.
func Repair(body []byte) (json.RawMessage, bool) {
	body = bytes.TrimPrefix(body, byteOrderMark)
	if Valid(body) {
		return body, true
	}
	if first := FirstByte(body); first != '{' && first != '[' && first != '"' {
		return nil, false
	}
	body = escapeControls(body)
	if Valid(body) {
		return body, true
	}
	return nil, false
}

// Valid reports whether text is JSON. gjson is faster, but recurses without limit, so it
// gets only text that is too short to nest deeper than encoding/json allows.
func Valid(text []byte) bool {
	const maxDepth = 10000
	if len(text) <= 2*maxDepth {
		return gjson.ValidBytes(text)
	}
	return json.Valid(text)
}

// escapeControls escapes the raw tabs and newlines that platforms leave in shop text.
func escapeControls(text []byte) []byte {
	out := make([]byte, 0, len(text)+len(text)/16)
	var inString, escaped bool
	for _, b := range text {
		switch {
		case escaped:
			escaped = false
		case b == '"':
			inString = !inString
		case inString && b == '\\':
			escaped = true
		case inString && b < ' ':
			out = append(out, controlEscapes[b]...)
			continue
		}
		out = append(out, b)
	}
	return out
}

var controlEscapes = func() (escapes [' ']string) {
	for b := range escapes {
		escapes[b] = fmt.Sprintf(`\u%04x`, b)
	}
	escapes['\t'] = `\t`
	escapes['\n'] = `\n`
	escapes['\r'] = `\r`
	return escapes
}()

// FirstByte returns the first byte after any byte order mark and white space, or 0.
func FirstByte(body []byte) byte {
	body = bytes.TrimSpace(bytes.TrimPrefix(body, byteOrderMark))
	if len(body) == 0 {
		return 0
	}
	return body[0]
}

// RepairObject is Repair for a JSON object.
func RepairObject(body []byte) (json.RawMessage, bool) {
	if FirstByte(body) != '{' {
		return nil, false
	}
	return Repair(body)
}

// LooksLikeJSON reports whether text starts like a JSON object or array.
func LooksLikeJSON(text []byte) bool {
	first := FirstByte(text)
	return first == '{' || first == '['
}

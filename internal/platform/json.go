package platform

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/tidwall/gjson"
)

var byteOrderMark = []byte("\xef\xbb\xbf")

// asJSON implements Result.JSON.
func asJSON(body []byte) (json.RawMessage, bool) {
	body = bytes.TrimPrefix(body, byteOrderMark)
	if isJSON(body) {
		return body, true
	}
	if first := firstByte(body); first != '{' && first != '[' && first != '"' {
		return nil, false
	}
	body = escapeControls(body)
	if isJSON(body) {
		return body, true
	}
	return nil, false
}

// isJSON prefers gjson, which is faster. But gjson recurses without limit, so it
// gets only text that is too short to nest deeper than encoding/json allows.
func isJSON(text []byte) bool {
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

// firstByte returns the first byte after any byte order mark and white space, or 0.
func firstByte(body []byte) byte {
	body = bytes.TrimSpace(bytes.TrimPrefix(body, byteOrderMark))
	if len(body) == 0 {
		return 0
	}
	return body[0]
}

// asObject is asJSON for a JSON object.
func asObject(body []byte) (json.RawMessage, bool) {
	if firstByte(body) != '{' {
		return nil, false
	}
	return asJSON(body)
}

package jsonutil

import (
	"encoding/json"
	"regexp"
	"strings"
	"unicode"
)

// escape matches a surrogate pair or any other escape, so that `\\u` is never taken for `\u`.
var escape = regexp.MustCompile(`\\u[dD][89abAB][[:xdigit:]]{2}\\u[dD][c-fC-F][[:xdigit:]]{2}|\\u[[:xdigit:]]{4}|\\.`)

// Unescape writes the visible characters of JSON text as themselves, for people to read.
// The result has the same value, and the same digits in its numbers.
func Unescape(text []byte) []byte {
	return escape.ReplaceAllFunc(text, func(found []byte) []byte {
		var char string
		err := json.Unmarshal([]byte(`"`+string(found)+`"`), &char)
		if err != nil || strings.ContainsFunc(char, needsEscape) {
			return found
		}
		return []byte(char)
	})
}

func needsEscape(r rune) bool {
	return r == '"' || r == '\\' || r == unicode.ReplacementChar || !unicode.IsGraphic(r)
}

package jsonutil

import (
	"bytes"
	"regexp"
)

// stringOrFraction matches strings too, so that the digits in them are passed over.
var stringOrFraction = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?\d+\.\d+`)

// TrimZeros returns valid JSON without the zeros that end a fraction: 5.0 becomes 5,
// and 1.50 becomes 1.5. It works on the digits, so no value changes.
func TrimZeros(valid []byte) []byte {
	return stringOrFraction.ReplaceAllFunc(valid, func(token []byte) []byte {
		// A string ends with a quote, so it loses nothing.
		token = bytes.TrimSuffix(bytes.TrimRight(token, "0"), []byte("."))
		if string(token) == "-0" {
			return token[1:]
		}
		return token
	})
}

// Package jsonutil encodes JSON without changing the text inside it.
package jsonutil

import (
	"bytes"
	"encoding/json"
)

// Marshal encodes value on one line. Unlike json.Marshal, it does not escape
// <, > and &, so signed bodies and replies pass through unchanged.
func Marshal[T any](value T) ([]byte, error) {
	var buf bytes.Buffer
	encoder := json.NewEncoder(&buf)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSuffix(buf.Bytes(), []byte("\n")), err
}

// Quote returns text as a JSON string.
func Quote(text string) json.RawMessage {
	quoted, _ := Marshal(text) // a string always encodes
	return quoted
}

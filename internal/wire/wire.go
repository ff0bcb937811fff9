// Package wire holds the JSON of the HTTP API, which the daemon serves and the
// commands read.
package wire

import (
	"bytes"
	"encoding/json"
)

// Marshal encodes v on one line. Unlike json.Marshal it leaves <, > and & as
// they are, so that signed bodies and replies pass through unchanged.
func Marshal[T any](v T) ([]byte, error) {
	var buf bytes.Buffer
	enc := json.NewEncoder(&buf)
	enc.SetEscapeHTML(false)
	err := enc.Encode(v)
	return bytes.TrimSuffix(buf.Bytes(), []byte("\n")), err
}

// A Problem is an error reply (RFC 9457).
type Problem struct {
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
}

func (p *Problem) Error() string { return p.Detail }

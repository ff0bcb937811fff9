// Package wire holds the JSON of the HTTP API, which the daemon serves and the
// commands read.
package wire

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"time"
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

	RetryAfter time.Duration `json:"-"` // for the header of that name
}

// Problemf returns a problem with an HTTP status and a formatted detail.
func Problemf(status int, format string, args ...any) *Problem {
	return &Problem{Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, args...)}
}

func (p *Problem) Error() string { return p.Detail }

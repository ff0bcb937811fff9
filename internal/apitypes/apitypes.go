// Package apitypes holds the JSON of the HTTP API, which the daemon serves and the
// commands read.
package apitypes

import (
	"fmt"
	"net/http"
	"time"
)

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

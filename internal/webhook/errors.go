package webhook

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"time"
)

// ErrInvalidURL means that no request can be built for a URL.
var ErrInvalidURL = errors.New("the URL is not valid; copy it again")

// A StatusError is a reply with a status other than 2xx. Its text has advice only
// for a redirect; the caller adds the advice for any other status.
type StatusError struct {
	Status int
	// RetryAfter is the Retry-After header, if that is a number of seconds, else 0.
	// The receiver chooses it, so the caller should limit it.
	RetryAfter time.Duration
}

func (e *StatusError) Error() string {
	if e.IsRedirect() {
		return fmt.Sprintf("answered HTTP %d, and redirects are not followed; give the final URL", e.Status)
	}
	return fmt.Sprintf("answered HTTP %d", e.Status)
}

// IsRedirect reports whether the status is 3xx.
func (e *StatusError) IsRedirect() bool { return e.Status/100 == 3 }

func checkStatus(reply *http.Response) error {
	if reply.StatusCode/100 == 2 {
		return nil
	}
	seconds, _ := strconv.ParseUint(reply.Header.Get("Retry-After"), 10, 32) // 0 if there is none
	return &StatusError{Status: reply.StatusCode, RetryAfter: time.Duration(seconds) * time.Second}
}

// networkError keeps only the errors that are known to hold nothing that the
// server sent. net/http quotes a malformed reply, which may be an echo of the request.
func networkError(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if cause, ok := errors.AsType[*net.OpError](err); ok {
		return fmt.Errorf("%w; check the network and the URL's host and port", cause)
	}
	if cause, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%w; check the URL's host and this machine's trusted certificates", cause)
	}
	return errors.New("the connection ended without an HTTP answer; check the URL's scheme and port, and any proxy")
}

// Package webhook is the one way to post to a user's URL.
//
// The URL is a secret, and a reply may repeat the URL. So the errors of this
// package quote neither of them.
package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"maps"
	"net/http"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/util/version"
)

// maxReplyBytes limits how much is read of a reply's headers, and of its body.
const maxReplyBytes = 64 << 10

// A Request is a JSON body to post.
type Request struct {
	URL    string
	Secret string // signs the body; with "" the request is unsigned
	Body   []byte
	Header http.Header // added to the usual headers
}

// A Client posts requests. It is safe for concurrent use.
type Client struct {
	// transport is called directly, because an http.Client would follow redirects
	// and quote the URL in its errors.
	transport http.RoundTripper
}

// NewClient returns a client. Tests may pass a transport; nil means the network.
func NewClient(transport http.RoundTripper) *Client {
	if transport == nil {
		transport = &http.Transport{
			Proxy:                  http.ProxyFromEnvironment,
			IdleConnTimeout:        time.Minute,
			TLSHandshakeTimeout:    time.Minute,
			MaxResponseHeaderBytes: maxReplyBytes,
		}
	}
	return &Client{transport: transport}
}

// Close closes the idle connections.
func (c *Client) Close() {
	if transport, ok := c.transport.(interface{ CloseIdleConnections() }); ok {
		transport.CloseIdleConnections()
	}
}

// Post sends one request. The caller sets the timeout through ctx; if ctx ends
// before a reply arrives, the error is ctx.Err(). A status other than 2xx is a
// [*StatusError].
//
// Post returns the reply's body even with a StatusError. The body may be
// truncated, and must never be shown.
func (c *Client) Post(ctx context.Context, request Request) ([]byte, error) {
	httpRequest, err := request.build(ctx)
	if err != nil {
		return nil, ErrInvalidURL
	}
	reply, err := c.transport.RoundTrip(httpRequest)
	if err != nil {
		return nil, networkError(ctx, err)
	}
	defer reply.Body.Close()
	// The status alone decides success, so a failed read is not an error.
	body, _ := io.ReadAll(io.LimitReader(reply.Body, maxReplyBytes))
	return body, checkStatus(reply)
}

// build returns the HTTP request. Its error may quote the URL.
func (r Request) build(ctx context.Context) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, r.URL, bytes.NewReader(r.Body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	maps.Copy(req.Header, r.Header)
	req.Header.Set("User-Agent", "signpace/"+version.String())
	// A nil header is not sent. It lets net/http retry if an idle connection has died.
	req.Header["Idempotency-Key"] = nil
	if user := req.URL.User; user != nil {
		password, _ := user.Password()
		req.SetBasicAuth(user.Username(), password)
	}
	if r.Secret != "" {
		timestamp := strconv.FormatInt(time.Now().Unix(), 10)
		mac := hmac.New(sha256.New, []byte(r.Secret))
		mac.Write([]byte(timestamp + "."))
		mac.Write(r.Body)
		req.Header.Set("Signpace-Timestamp", timestamp)
		req.Header.Set("Signpace-Signature", "sha256="+hex.EncodeToString(mac.Sum(nil)))
	}
	return req, nil
}

// Package apiclient is a typed client of the daemon's HTTP API.
package apiclient

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// A Client talks to one daemon. It is safe for concurrent use. A request that
// the daemon refuses returns a *apitypes.Problem.
type Client struct {
	base      string
	token     string
	http      *http.Client
	transport *http.Transport
}

// Parallel is how many requests a client can make at once and still reuse its connections.
const Parallel = 128

// New returns a client of the daemon at base, such as "http://127.0.0.1:8470".
func New(base, token string) (*Client, error) {
	u, err := url.Parse(base)
	if err != nil || !isBaseURL(u) {
		return nil, errors.New(`the daemon's address must look like "http://127.0.0.1:8470"`)
	}
	transport := &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
		MaxIdleConnsPerHost: Parallel,
		IdleConnTimeout:     30 * time.Second, // before the daemon closes it, which could lose a request
	}
	return &Client{
		base:      strings.TrimRight(u.String(), "/"),
		token:     token,
		transport: transport,
		http: &http.Client{
			Transport: transport,
			// A redirect would carry a session's tokens to wherever it points.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}, nil
}

func isBaseURL(u *url.URL) bool {
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	return isHTTP && u.Host != "" && u.User == nil && u.RawQuery == ""
}

// Close closes the client's idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// A DownError means that no connection could be made, so nothing was sent.
type DownError struct {
	URL string
	Err error
}

func (e *DownError) Error() string {
	return fmt.Sprintf("no daemon answers at %s (%v)", e.URL, e.Err)
}

func (e *DownError) Unwrap() error { return e.Err }

// Refused reports whether err is the daemon's refusal with the given HTTP status.
func Refused(err error, status int) bool {
	p, ok := errors.AsType[*apitypes.Problem](err)
	return ok && p.Status == status
}

// sendJSON is like roundTrip, but encodes the body as JSON.
func sendJSON[Reply, Body any](ctx context.Context, c *Client, method, path string, body Body) (Reply, error) {
	data, err := jsonutil.Marshal(body)
	if err != nil {
		var none Reply
		return none, fmt.Errorf("encode the request: %w", err)
	}
	return roundTrip[Reply](ctx, c, method, path, data)
}

func roundTrip[Reply any](ctx context.Context, c *Client, method, path string, body []byte) (Reply, error) {
	resp, err := c.do(ctx, method, path, body) //nolint:bodyclose // decodeReply closes it
	if err != nil {
		var none Reply
		return none, err
	}
	return decodeReply[Reply](ctx, c, resp)
}

func (c *Client) do(ctx context.Context, method, path string, body []byte) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Authorization", "Bearer "+c.token)
	if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return nil, c.transportError(ctx, err)
	}
	return resp, nil
}

func decodeReply[Reply any](ctx context.Context, c *Client, resp *http.Response) (Reply, error) {
	var reply Reply
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	if err != nil {
		return reply, c.transportError(ctx, err)
	}
	if resp.StatusCode == http.StatusNoContent {
		return reply, nil
	}
	if resp.StatusCode/100 == 2 && json.Unmarshal(data, &reply) == nil {
		return reply, nil
	}
	var problem apitypes.Problem
	if json.Unmarshal(data, &problem) != nil || problem.Detail == "" {
		return reply, fmt.Errorf("%s answered %q, which is not a Signpace response; check the address", c.base, resp.Status)
	}
	problem.Status = resp.StatusCode
	return reply, &problem
}

func (c *Client) transportError(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return &DownError{URL: c.base, Err: op.Err}
	}
	if untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%s: %w", c.base, untrusted)
	}
	return fmt.Errorf("the daemon's answer was lost, and the request may have been executed: %w", err)
}

// query encodes the name and value pairs whose value is set.
func query(pairs map[string]string) string {
	values := url.Values{}
	for name, value := range pairs {
		if value != "" {
			values.Set(name, value)
		}
	}
	if len(values) == 0 {
		return ""
	}
	return "?" + values.Encode()
}

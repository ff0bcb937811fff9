package platform

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxReply     = 32 << 20
	maxIdleConns = 1024
	userAgent    = "signpace"

	idleTimeout = 10 * time.Second
	// If the platform closes an idle connection while a request is on its way, the
	// outcome is Unknown. A read is simply sent again, but a write cannot be. So a
	// write reuses only a connection that was in use a moment ago. Some servers close
	// after one second, and the round trip counts against that second.
	writeIdleTimeout = 250 * time.Millisecond
)

var errReplyTooLarge = errors.New("it is over 32 MiB; ask for less")

// request is a signed call.
type request struct {
	verb      string
	url       url.URL
	header    http.Header
	body      []byte
	text      []byte // what was signed
	signature string
}

// A checkedConn calls Connection.Veto before each write.
type checkedConn struct {
	net.Conn
	veto func() error
}

func (c checkedConn) Write(p []byte) (int, error) {
	if err := c.veto(); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}

// newTransport speaks only HTTP/1.1, where one broken connection leaves one
// call in doubt rather than every call in flight.
func newTransport(veto func() error, idle time.Duration) *http.Transport {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, address)
			if err == nil && veto != nil {
				conn = checkedConn{conn, veto}
			}
			return conn, err
		},
		Protocols:              &protocols,
		MaxIdleConnsPerHost:    maxIdleConns,
		IdleConnTimeout:        idle,
		TLSHandshakeTimeout:    defaultTimeout,
		MaxResponseHeaderBytes: 1 << 20,
	}
}

// send makes one round trip. The reply is never nil: after an error it holds
// as much as is known.
func (c *Client) send(ctx context.Context, req request, idempotent bool) (*reply, error) {
	transport := c.writeTransport
	if idempotent {
		transport = c.transport
	}
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(httptrace.GotConnInfo) { connected.Store(true) },
	})

	rep := &reply{started: time.Now()}
	// The transport, unlike http.Client, follows no redirect and quotes no URL.
	resp, err := transport.RoundTrip(req.http(ctx))
	rep.connected = connected.Load()
	if err != nil {
		return rep, err
	}
	defer resp.Body.Close()
	rep.answered = time.Now()
	rep.status = resp.StatusCode
	rep.statusText = strconv.Itoa(resp.StatusCode)
	rep.header = resp.Header
	if date, err := http.ParseTime(resp.Header.Get("Date")); err == nil {
		rep.date = date
	}
	rep.body, err = readBody(resp)
	return rep, err
}

func (r request) http(ctx context.Context) *http.Request {
	req := http.Request{Method: r.verb, URL: &r.url, Header: r.header, ContentLength: int64(len(r.body))}
	// net/http resends a GET on a broken connection unless it has a body that
	// cannot be rewound. An empty one is enough, and does not show on the wire.
	if len(r.body) > 0 || r.verb == http.MethodGet {
		req.Body = io.NopCloser(bytes.NewReader(r.body))
	}
	return req.WithContext(ctx)
}

func newHeader(contentType string) http.Header {
	return http.Header{
		"Accept-Encoding": {"gzip"},
		"Content-Type":    {contentType},
		"User-Agent":      {userAgent},
	}
}

// gzipReaders are reused, because each takes 40 kB, which is more than the rest of a call.
var gzipReaders = sync.Pool{New: func() any { return new(gzip.Reader) }}

// readBody returns the whole decompressed body, or nothing.
func readBody(resp *http.Response) ([]byte, error) {
	if resp.ContentLength > maxReply {
		return nil, errReplyTooLarge
	}
	// Both sides of gzip are bounded, since endless input may expand to nothing.
	raw := &io.LimitedReader{R: resp.Body, N: maxReply + 1}
	var src io.Reader = raw
	if resp.ContentLength != 0 && strings.EqualFold(resp.Header.Get("Content-Encoding"), "gzip") {
		unzipped := gzipReaders.Get().(*gzip.Reader)
		defer gzipReaders.Put(unzipped)
		if err := unzipped.Reset(src); err != nil {
			return nil, fmt.Errorf("bad gzip: %w", err)
		}
		src = unzipped
	} else if resp.ContentLength >= 0 {
		body := make([]byte, resp.ContentLength)
		if _, err := io.ReadFull(src, body); err != nil {
			return nil, err
		}
		return body, nil
	}
	body, err := io.ReadAll(io.LimitReader(src, maxReply+1))
	switch {
	case raw.N == 0 && len(body) < maxReply/2:
		return nil, errors.New("bad gzip: the stream is over 32 MiB but holds little data; check any proxy")
	case raw.N == 0, len(body) > maxReply:
		return nil, errReplyTooLarge
	case err != nil:
		return nil, err
	}
	return body, nil
}

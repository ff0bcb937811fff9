// Package platformtest makes clients for the tests of platform and gateway.
package platformtest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// The credentials of the tests.
const (
	Secret = "the-app-secret-0123"
	Token  = "the-access-token-0123"
)

// NewClient returns a client, with a key and secret if cfg has none.
func NewClient(t testing.TB, cfg platform.Config, conn platform.Connection) *platform.Client {
	t.Helper()
	cfg.Key = cmp.Or(cfg.Key, "123456")
	cfg.Secret = cmp.Or(cfg.Secret, Secret)
	app, problems := platform.NewApp(cfg)
	if len(problems) > 0 {
		t.Fatal(problems)
	}
	c := platform.NewClient(app, conn)
	t.Cleanup(c.Close)
	return c
}

// Offline returns a client that cannot connect to anything. now may be nil.
func Offline(t testing.TB, cfg platform.Config, now func() time.Time) *platform.Client {
	t.Helper()
	cfg.Endpoint = cmp.Or(cfg.Endpoint, "http://127.0.0.1:1")
	transport := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("offline")
	}}
	return NewClient(t, cfg, platform.Connection{Transport: transport, Now: now})
}

// Write returns a call that is not idempotent.
func Write(p platform.Platform) platform.Call {
	if p.Description().HasSessions() {
		return platform.Call{Method: "trade.create", Token: Token}
	}
	return platform.Call{Method: "POST /trade/create", Body: []byte(`{}`)}
}

// Variants is every platform, with each setting that changes how a reply is read or a call is signed.
var Variants = func() (all []platform.Config) {
	for _, method := range []string{"hmac", "md5", "hmac-sha256"} {
		all = append(all,
			platform.Config{Platform: platform.Kuaimai, SignMethod: method},
			platform.Config{Platform: platform.Taobao, SignMethod: method, Settings: map[string]string{"target_app_key": "777"}},
			platform.Config{Platform: platform.Taobao, SignMethod: method, Settings: map[string]string{"simplify": "true"}},
			platform.Config{Platform: platform.Taobao, SignMethod: method, Format: "xml", Settings: map[string]string{"partner_id": "partner"}})
	}
	for _, format := range []string{"json", "form"} {
		all = append(all,
			platform.Config{Platform: platform.Bool, Format: format},
			platform.Config{Platform: platform.Bool, Format: format, SignMethod: "hmac-sha256-hex", Settings: map[string]string{"source": "APP"}},
			platform.Config{Platform: platform.Yihuitong, Format: format},
			platform.Config{Platform: platform.Yihuitong, Format: format, CodeField: "code", SuccessCodes: []string{"0"}})
	}
	return append(all, platform.Config{Platform: platform.OPF}, platform.Config{Platform: platform.OPF, Format: "xml"})
}()

// A Responder stands in for a platform.
type Responder func(*http.Request) *http.Response

// RoundTrip calls f.
func (f Responder) RoundTrip(r *http.Request) (*http.Response, error) { return f(r), nil }

// InProcess returns a client whose requests go to a function, which is fast enough to fuzz
// through. cfg.Endpoint is only a path, and now may be nil.
func InProcess(t testing.TB, cfg platform.Config, now func() time.Time, respond Responder) *platform.Client {
	t.Helper()
	cfg.Endpoint = "http://127.0.0.1:1" + cfg.Endpoint
	transport := new(http.Transport)
	transport.RegisterProtocol("http", respond)
	return NewClient(t, cfg, platform.Connection{Transport: transport, Now: now})
}

// Replying gives the same reply to every request.
func Replying(status int, header http.Header, body []byte) Responder {
	return func(*http.Request) *http.Response {
		return &http.Response{StatusCode: status, Header: header, ContentLength: -1, Body: io.NopCloser(bytes.NewReader(body))}
	}
}

package gateway_test

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/gateway"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/testutil/platformtest"
)

const (
	secret    = platformtest.Secret
	token     = platformtest.Token
	proxyPath = "/gateway/a"
	formType  = "application/x-www-form-urlencoded"
)

// fixedNow keeps signatures the same from run to run.
func fixedNow() time.Time { return time.Unix(1_800_000_000, 0) }

// asInbound returns a request as a server below prefix reads it.
func asInbound(r *http.Request, prefix string) gateway.Inbound {
	in := gateway.Inbound{Verb: r.Method, Prefix: prefix, Path: strings.TrimPrefix(r.URL.EscapedPath(), prefix), Query: r.URL.RawQuery, Header: http.Header{}}
	for name, values := range r.Header {
		in.Header.Set(name, values[0])
	}
	if r.Body != nil {
		in.Body, _ = io.ReadAll(r.Body)
	}
	return in
}

// signedBy returns what a script sends to the proxy.
func signedBy(t testing.TB, cfg platform.Config, call platform.Call) (in gateway.Inbound) {
	t.Helper()
	cfg.Endpoint = proxyPath
	res := platformtest.InProcess(t, cfg, fixedNow, func(r *http.Request) *http.Response {
		in = asInbound(r, proxyPath)
		return platformtest.Replying(200, nil, nil)(r)
	}).Do(t.Context(), call)
	if !res.Sent {
		t.Fatal(res.Err())
	}
	return in
}

// forward returns what the platform gets of a request, or false if the proxy refuses it.
func forward(t *testing.T, cfg platform.Config, in gateway.Inbound) (sent string, ok bool) {
	c := platformtest.InProcess(t, cfg, fixedNow, func(r *http.Request) *http.Response {
		out := asInbound(r, "")
		sent = fmt.Sprintf("%s %s?%s %s", out.Verb, out.Path, out.Query, out.Body)
		return platformtest.Replying(200, nil, nil)(r)
	})
	got, res := new(gateway.Guard).Receive(c, in, secret)
	if res.Outcome != platform.OK {
		return "", false
	}
	c.Do(t.Context(), got.Call)
	return sent, true
}

func TestUnsignedAdditionsNeverReachThePlatform(t *testing.T) {
	for _, cfg := range platformtest.Variants {
		call := platformtest.Write(cfg.Platform)
		call.Body = nil
		call.Params = map[string]string{"mobile": "138"}
		in := signedBy(t, cfg, call)
		want, ok := forward(t, cfg, in)
		equal(t, "accepted as signed", ok, true)
		for _, extra := range []string{"x=1", "x=", "x", "x=+", "mobile=", "target_app_key=+", "partner_id=+", "simplify=+"} {
			inQuery, inBody := in, in
			inQuery.Query = extra + "&" + in.Query
			inBody.Body = append([]byte(extra+"&"), in.Body...)
			for _, changed := range []gateway.Inbound{inQuery, inBody} {
				if got, ok := forward(t, cfg, changed); ok {
					equal(t, fmt.Sprint(cfg.Platform, " with ", extra), got, want)
				}
			}
		}
	}
}

func TestUnsignedBlankDoesNotDisplaceASetting(t *testing.T) {
	in := signedBy(t, platform.Config{Platform: platform.Taobao}, platform.Call{Method: "a.add"})
	in.Query = "target_app_key=+"
	got, _ := forward(t, platform.Config{Platform: platform.Taobao, Settings: map[string]string{"target_app_key": "777"}}, in)
	equal(t, got, strings.Contains(got, "target_app_key=777"), true)
}

func TestSignedBlankIsPassedOn(t *testing.T) {
	cfg := platform.Config{Platform: platform.Yihuitong}
	got, _ := forward(t, cfg, signedBy(t, cfg, platform.Call{Method: "GET /a?remark=&x=1"}))
	equal(t, "request", got, "GET /a?remark=&x=1 ")
}

// A buyer's note is signed along with the rest, and must not become a request of its own.
func TestSignedTextCannotBeCutAnotherWay(t *testing.T) {
	cfg := platform.Config{Platform: platform.Bool}
	for header, swallowed := range map[string]string{
		"X-Source": `&POST&/gateway/a/notes&{"note":"&X-Source=ISV`,
		"X-Host":   `&X-Source=ISV&POST&/gateway/a/notes&{"note":"`,
	} {
		in := signedBy(t, cfg, platform.Call{Method: "POST /notes", Body: []byte(`{"note":"&X-Source=ISV&DELETE&/orders/1&"}`)})
		in.Header.Set(header, in.Header.Get(header)+swallowed)
		in.Verb, in.Path, in.Body = "DELETE", "/orders/1", []byte(`"}`)
		got, _ := forward(t, cfg, in)
		equal(t, "through "+header, got, "")
	}

	cfg = platform.Config{Platform: platform.Yihuitong}
	const note = `{"note":"&mobile=139&"}`
	in := signedBy(t, cfg, platform.Call{Method: "POST /send", Body: []byte(note)})
	in.Query = note
	in.Body = nil
	got, _ := forward(t, cfg, in)
	equal(t, "a body as the query", got, "")

	in = signedBy(t, cfg, platform.Call{Method: "POST /send?a=1", Body: []byte(note)})
	in.Query = ""
	in.Body = []byte("a=1\n" + note)
	in.Header.Set("Content-Type", formType)
	got, _ = forward(t, cfg, in)
	equal(t, "a query and a body as a form", got, "")
}

func TestTwoUploadsUnderOneNameAreRefused(t *testing.T) {
	cfg := platform.Config{Platform: platform.Taobao}
	in := signedBy(t, cfg, platform.Call{Method: "a.add"})
	var body bytes.Buffer
	parts := multipart.NewWriter(&body)
	_, _ = parts.CreateFormFile("img", "a.png")
	_, _ = parts.CreateFormFile("img", "b.png")
	parts.Close()
	in.Query, in.Body = string(in.Body), body.Bytes()
	in.Header.Set("Content-Type", parts.FormDataContentType())
	_, ok := forward(t, cfg, in)
	equal(t, "accepted", ok, false)
}

func FuzzInbound(f *testing.F) {
	for i, cfg := range platformtest.Variants {
		call := platformtest.Write(cfg.Platform)
		call.Params = map[string]string{"q": "会员+ a&b=%"}
		if cfg.Format == "form" {
			call.Body = nil
		}
		if cfg.SignMethod == "md5" {
			call.Files = map[string]platform.File{"img": {Content: []byte{0, 1}}}
		}
		in := signedBy(f, cfg, call)
		var header strings.Builder
		_ = in.Header.Write(&header)
		f.Add(uint8(i), in.Verb, in.Path, in.Query, header.String(), in.Body)
		f.Add(uint8(i), "GET", "/..", "%3C%00%FF=1&%3C%00%FF=2&sign=", "", []byte(nil))
	}
	f.Fuzz(func(t *testing.T, variant uint8, verb, path, query, header string, body []byte) {
		cfg := platformtest.Variants[int(variant)%len(platformtest.Variants)]
		in := gateway.Inbound{Verb: verb, Prefix: proxyPath, Path: path, Query: query, Header: http.Header{}, Body: body}
		for line := range strings.SplitSeq(header, "\r\n") {
			name, value, _ := strings.Cut(line, ": ")
			in.Header.Add(name, value)
		}
		// The seeds are signed with the app's own secret, which is not the proxy's.
		const proxySecret = "known-to-the-proxy-alone"
		c := platformtest.Offline(t, cfg, fixedNow)
		got, res := new(gateway.Guard).Receive(c, in, proxySecret)
		if res.Outcome == platform.OK || got.Call.Method != "" || got.Refresh {
			t.Fatalf("accepted without the secret: %+v", got)
		}
		checkRefusal(t, cfg, got.Refuse(res), proxySecret)

		if got, res = new(gateway.Guard).Receive(c, in, secret); res.Outcome != platform.OK {
			checkRefusal(t, cfg, got.Refuse(res), secret)
		} else if err := c.Check(got.Call); err != nil && !got.Refresh {
			t.Errorf("accepted a call that cannot be sent: %v", err)
		}
	})
}

// checkRefusal reads a refusal as the script would.
func checkRefusal(t *testing.T, cfg platform.Config, res platform.Result, hidden string) {
	t.Helper()
	wellFormed := json.Valid(res.Body)
	if strings.Contains(res.ContentType, "xml") {
		wellFormed = xml.Unmarshal(res.Body, new(struct{})) == nil
	}
	if !wellFormed || bytes.Contains(res.Body, []byte(hidden)) {
		t.Errorf("the refusal is %s %q", res.ContentType, res.Body)
	}
	call := platformtest.Write(cfg.Platform)
	call.Body = nil
	read := platformtest.InProcess(t, cfg, fixedNow, platformtest.Replying(res.Status, http.Header{"Content-Type": {res.ContentType}}, res.Body)).Do(t.Context(), call)
	if read.Outcome == platform.OK || read.Outcome == platform.Unknown || !strings.HasPrefix(read.Message, "signpace: ") {
		t.Errorf("the refusal %q reads as %v", res.Body, read.Err())
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

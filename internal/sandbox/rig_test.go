package sandbox_test

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/memnet"
)

// What Seed sets up.
const (
	key          = "123456"
	secret       = "sandbox-secret"
	accessToken  = "sandbox-access-token"
	refreshToken = "sandbox-refresh-token"
)

const (
	origin   = "http://memnet.invalid"
	formType = "application/x-www-form-urlencoded"
)

var (
	gmt8      = time.FixedZone("", 8*60*60)
	platforms = []string{"kuaimai", "taobao", "opf", "bool", "yihuitong"}
	nonces    atomic.Int64
)

// rig is a seeded sandbox behind real HTTP, under fake time.
type rig struct {
	*sandbox.Sandbox
	t      *testing.T
	client *http.Client
}

func run(t *testing.T, name string, test func(*testing.T, *rig)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			s, l := sandbox.New(), memnet.Listen()
			s.Seed()
			server := &http.Server{Handler: s}
			go func() { _ = server.Serve(l) }()
			defer server.Close()
			test(t, &rig{s, t, &http.Client{Transport: l.Transport()}})
		})
	})
}

// set changes the settings of a seeded app.
func (r *rig) set(platform string, app sandbox.App) {
	app.Platform, app.Key, app.Secret = platform, key, secret
	r.AddApp(app)
}

func (r *rig) inject(f sandbox.Fault) {
	r.t.Helper()
	if err := r.Inject(f); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) last() sandbox.Call {
	calls := r.Calls()
	return calls[len(calls)-1]
}

type answer struct {
	status  int
	header  http.Header
	gzipped bool
	body    string
}

func (a answer) get(path string) string { return gjson.Get(a.body, path).String() }

func (r *rig) try(req *http.Request) (answer, error) {
	resp, err := r.client.Do(req)
	if err != nil {
		return answer{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return answer{resp.StatusCode, resp.Header, resp.Uncompressed, string(body)}, err
}

func (r *rig) send(req *http.Request) answer {
	r.t.Helper()
	got, err := r.try(req)
	if err != nil {
		r.t.Fatal(err)
	}
	return got
}

// expect sends a call, and checks its fate in the record and parts of its answer.
func (r *rig) expect(req *http.Request, want sandbox.Refusal, parts ...string) answer {
	r.t.Helper()
	got := r.send(req)
	if call := r.last(); call.Refusal != want || call.Done != (want == "") {
		r.t.Errorf("refusal %q, done %v; want refusal %q\n%s", call.Refusal, call.Done, want, got.body)
	}
	for _, part := range parts {
		if !strings.Contains(got.body, part) {
			r.t.Errorf("the answer lacks %s\n%s", part, got.body)
		}
	}
	return got
}

func newRequest(verb, target, contentType, body string) *http.Request {
	req, err := http.NewRequest(verb, origin+target, strings.NewReader(body))
	if err != nil {
		panic(err)
	}
	req.Header.Set("Content-Type", contentType)
	return req
}

// with overrides parameters. An empty value removes one.
type with map[string]string

func routerParams(platform, method, body string, changes with) url.Values {
	p := with{"method": method, "session": accessToken, "format": "json", "timestamp": time.Now().In(gmt8).Format(time.DateTime)}
	maps.Copy(p, map[string]with{
		"kuaimai": {"appKey": key, "version": "1.0", "sign_method": "md5"},
		"taobao":  {"app_key": key, "v": "2.0", "sign_method": "md5"},
		"opf":     {"appKey": key, "v": "1.0"},
	}[platform])
	maps.Copy(p, changes)
	values, text := url.Values{}, ""
	for _, name := range slices.Sorted(maps.Keys(p)) {
		if p[name] != "" {
			values.Set(name, p[name])
			text += name + p[name]
		}
	}
	if _, given := changes["sign"]; !given {
		values.Set("sign", fmt.Sprintf("%X", md5.Sum([]byte(secret+text+body+secret))))
	}
	return values
}

func router(platform, method string, changes with) *http.Request {
	query := routerParams(platform, method, "", changes).Encode()
	if platform == "opf" {
		return newRequest(http.MethodPost, "/opf?"+query, "application/json", "")
	}
	return newRequest(http.MethodPost, "/"+platform, formType, query)
}

func mac(secret, text string) string {
	h := hmac.New(sha256.New, []byte(secret))
	h.Write([]byte(text))
	return base64.StdEncoding.EncodeToString(h.Sum(nil))
}

func withHeaders(req *http.Request, headers with) *http.Request {
	for name, value := range headers {
		req.Header.Set(name, value)
	}
	return req
}

func signBool(req *http.Request, signedTarget, body string) *http.Request {
	now := strconv.FormatInt(time.Now().Unix(), 10)
	text := "X-APPID=" + key + "&X-Expiration=" + now + "&X-Host=" + origin + "&X-Source=ISV&" + req.Method + "&" + signedTarget + "&" + body
	return withHeaders(req, with{"X-APPID": key, "X-Expiration": now, "X-Host": origin, "X-Source": "ISV", "Authorization": mac(secret+now, text)})
}

func signYihuitong(req *http.Request, signedPath, tail string) *http.Request {
	now, nonce := strconv.FormatInt(time.Now().Unix(), 10), fmt.Sprintf("%032x", nonces.Add(1))
	text := strings.Join([]string{req.Method, signedPath, key, now, nonce, tail}, "\n")
	return withHeaders(req, with{"X-APIKEY": key, "X-TIMESTAMP": now, "X-NONCE": nonce, "X-SIGNATURE": mac(secret, text)})
}

// plain is a well-formed call with no parameters, to any platform.
func plain(platform string) *http.Request {
	switch platform {
	case "bool":
		return signBool(newRequest(http.MethodPost, "/bool/a/b", "", ""), "/a/b", "")
	case "yihuitong":
		return signYihuitong(newRequest(http.MethodPost, "/yihuitong/a/b", "", ""), "/a/b", "")
	default:
		return router(platform, "a.b", nil)
	}
}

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

// testEnv is a seeded sandbox behind real HTTP, under fake time.
type testEnv struct {
	*sandbox.Sandbox
	t      *testing.T
	client *http.Client
}

func run(t *testing.T, name string, test func(*testing.T, *testEnv)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			s := sandbox.New()
			l := memnet.Listen()
			s.Seed()
			server := &http.Server{Handler: s}
			go func() { _ = server.Serve(l) }()
			defer server.Close()
			test(t, &testEnv{s, t, &http.Client{Transport: l.Transport()}})
		})
	})
}

// configureApp changes the settings of a seeded app.
func (env *testEnv) configureApp(platform string, app sandbox.App) {
	app.Platform = platform
	app.Key = key
	app.Secret = secret
	env.AddApp(app)
}

func (env *testEnv) inject(f sandbox.Fault) {
	env.t.Helper()
	if err := env.Inject(f); err != nil {
		env.t.Fatal(err)
	}
}

func (env *testEnv) lastCall() sandbox.Call {
	calls := env.Calls()
	return calls[len(calls)-1]
}

type response struct {
	status  int
	header  http.Header
	gzipped bool
	body    string
}

func (a response) get(path string) string { return gjson.Get(a.body, path).String() }

func (env *testEnv) try(req *http.Request) (response, error) {
	resp, err := env.client.Do(req)
	if err != nil {
		return response{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return response{resp.StatusCode, resp.Header, resp.Uncompressed, string(body)}, err
}

func (env *testEnv) send(req *http.Request) response {
	env.t.Helper()
	got, err := env.try(req)
	if err != nil {
		env.t.Fatal(err)
	}
	return got
}

// expect sends a call, and checks its result in the call log and parts of the reply.
func (env *testEnv) expect(req *http.Request, want sandbox.Refusal, parts ...string) response {
	env.t.Helper()
	got := env.send(req)
	if call := env.lastCall(); call.Refusal != want || call.Done != (want == "") {
		env.t.Errorf("refusal %q, done %v; want refusal %q\n%s", call.Refusal, call.Done, want, got.body)
	}
	for _, part := range parts {
		if !strings.Contains(got.body, part) {
			env.t.Errorf("the answer lacks %s\n%s", part, got.body)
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

// overrides replaces parameters. An empty value removes a parameter.
type overrides map[string]string

func routerParams(platform, method, body string, changes overrides) url.Values {
	params := overrides{"method": method, "session": accessToken, "format": "json", "timestamp": time.Now().In(gmt8).Format(time.DateTime)}
	maps.Copy(params, map[string]overrides{
		"kuaimai": {"appKey": key, "version": "1.0", "sign_method": "md5"},
		"taobao":  {"app_key": key, "v": "2.0", "sign_method": "md5"},
		"opf":     {"appKey": key, "v": "1.0"},
	}[platform])
	maps.Copy(params, changes)
	values := url.Values{}
	text := ""
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if params[name] != "" {
			values.Set(name, params[name])
			text += name + params[name]
		}
	}
	if _, given := changes["sign"]; !given {
		values.Set("sign", fmt.Sprintf("%X", md5.Sum([]byte(secret+text+body+secret))))
	}
	return values
}

func routerCall(platform, method string, changes overrides) *http.Request {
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

func withHeaders(req *http.Request, headers overrides) *http.Request {
	for name, value := range headers {
		req.Header.Set(name, value)
	}
	return req
}

func signBool(req *http.Request, signedTarget, body string) *http.Request {
	now := strconv.FormatInt(time.Now().Unix(), 10)
	text := "X-APPID=" + key + "&X-Expiration=" + now + "&X-Host=" + origin + "&X-Source=ISV&" + req.Method + "&" + signedTarget + "&" + body
	return withHeaders(req, overrides{"X-APPID": key, "X-Expiration": now, "X-Host": origin, "X-Source": "ISV", "Authorization": mac(secret+now, text)})
}

func signYihuitong(req *http.Request, signedPath, tail string) *http.Request {
	now := strconv.FormatInt(time.Now().Unix(), 10)
	nonce := fmt.Sprintf("%032x", nonces.Add(1))
	text := strings.Join([]string{req.Method, signedPath, key, now, nonce, tail}, "\n")
	return withHeaders(req, overrides{"X-APIKEY": key, "X-TIMESTAMP": now, "X-NONCE": nonce, "X-SIGNATURE": mac(secret, text)})
}

// emptyCall is a well-formed call with no parameters, to any platform.
func emptyCall(platform string) *http.Request {
	switch platform {
	case "bool":
		return signBool(newRequest(http.MethodPost, "/bool/a/b", "", ""), "/a/b", "")
	case "yihuitong":
		return signYihuitong(newRequest(http.MethodPost, "/yihuitong/a/b", "", ""), "/a/b", "")
	default:
		return routerCall(platform, "a.b", nil)
	}
}

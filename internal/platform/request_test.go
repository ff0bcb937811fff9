package platform_test

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

// capture returns call's request, and its body, as the platform saw them.
func capture(t *testing.T, cfg platform.Config, call platform.Call) (*http.Request, string) {
	t.Helper()
	requests := make(chan *http.Request, 1)
	var body []byte
	res := serve(t, cfg, func(_ http.ResponseWriter, r *http.Request) {
		body, _ = io.ReadAll(r.Body)
		requests <- r.Clone(t.Context())
	}).Do(t.Context(), call)
	if res.Status == 0 {
		t.Fatal(res.Err())
	}
	r := <-requests
	r.Body = io.NopCloser(bytes.NewReader(body))
	return r, string(body)
}

func checkMD5(t *testing.T, params url.Values, body string) {
	t.Helper()
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if name != "sign" {
			text.WriteString(name + params.Get(name))
		}
	}
	equal(t, "signature", params.Get("sign"), fmt.Sprintf("%X", md5.Sum([]byte(secret+text.String()+body+secret))))
}

func TestRouterValuesArriveAsSigned(t *testing.T) {
	params := map[string]string{"q": "会员+ a&b=%😀", "tid": "7091800003790954036", "c": "0", "d": "false", "a": "", "b": " \t"}
	random, alphabet := rand.New(rand.NewPCG(1, 2)), []rune("aZ0 +&=%*~;#?/\"\\\r\n店😀")
	for i := range 200 {
		value := []rune{'x'}
		for range random.IntN(12) {
			value = append(value, alphabet[random.IntN(len(alphabet))])
		}
		params[fmt.Sprint("p&", i)] = string(value)
	}
	cfg := platform.Config{Platform: platform.Taobao, SignMethod: "md5", Settings: map[string]string{"simplify": "true", "partner_id": "p", "target_app_key": "k"}}
	for _, files := range []map[string]platform.File{nil, {"img": {Name: `图 "1".png`, Content: []byte("\x89PNG\r\n")}}} {
		r, body := capture(t, cfg, platform.Call{Method: "taobao.picture.upload", Token: token, Params: params, Files: files})
		equal(t, "common", r.FormValue("simplify")+r.FormValue("partner_id")+r.FormValue("target_app_key")+r.FormValue("session"), "truepk"+token)
		equal(t, "query", r.URL.RawQuery, "")
		checkMD5(t, r.PostForm, "")
		for name, value := range params {
			if strings.TrimSpace(value) == "" {
				equal(t, name+" sent", r.PostForm.Has(name), false)
			} else {
				equal(t, name, r.PostForm.Get(name), value)
			}
		}
		if files != nil {
			file, header, err := r.FormFile("img")
			if err != nil {
				t.Fatal(err)
			}
			content, _ := io.ReadAll(file)
			equal(t, "file", header.Filename+string(content), files["img"].Name+string(files["img"].Content))
			equal(t, "parts that declare UTF-8", strings.Count(body, "charset=utf-8"), len(r.PostForm))
		}
	}
}

func TestOPFSignsParamsWhereverTheyGo(t *testing.T) {
	params := map[string]string{"b": "<店>", "a": "1.10"}
	for _, tc := range []struct{ format, body, wantBody, wantQuery string }{
		{"json", "", `{"a":"1.10","b":"<店>"}`, ""},
		{"xml", "", `<request><a>1.10</a><b>&lt;店&gt;</b></request>`, ""},
		{"json", `{"z":1.10, "a":2}`, `{"z":1.10, "a":2}`, "<店>"},
	} {
		r, body := capture(t, platform.Config{Platform: platform.OPF, Format: tc.format}, platform.Call{Method: "a.b", Params: params, Body: []byte(tc.body)})
		equal(t, "body", body, tc.wantBody)
		equal(t, "query", r.URL.Query().Get("b"), tc.wantQuery)
		equal(t, "type", r.Header.Get("Content-Type"), "application/"+tc.format+";charset=utf-8")
		checkMD5(t, r.URL.Query(), body)
	}
}

func TestRESTSendsTheBytesItSigned(t *testing.T) {
	params := map[string]string{"a": "店 *~", "blank": ""}
	const a = "a=%E5%BA%97+*%7E"
	for _, tc := range []struct {
		platform                               platform.Platform
		format, method, body, target, wantBody string
	}{
		{platform.Bool, "json", "get /店?z=店", "", "/api/%E5%BA%97?z=%E5%BA%97&" + a, ""},
		{platform.Bool, "json", "POST /x", `{"z":1.10}`, "/api/x?" + a, `{"z":1.10}`},
		{platform.Bool, "form", "POST /x?q=1", "z=1", "/api/x?q=1", "z=1&" + a},
		{platform.Yihuitong, "form", "GET /x?z=~", "", "/api/x?" + a + "&z=%7E", ""},
		{platform.Yihuitong, "json", "POST /x", `{"z":1.10}`, "/api/x?" + a, `{"z":1.10}`},
		{platform.Yihuitong, "form", "POST /x?q=1", "z=1", "/api/x", a + "&q=1&z=1"},
	} {
		cfg := platform.Config{Platform: tc.platform, Format: tc.format, Endpoint: "/api/"}
		r, body := capture(t, cfg, platform.Call{Method: tc.method, Params: params, Body: []byte(tc.body)})
		equal(t, "target", r.RequestURI, tc.target)
		equal(t, "body", body, tc.wantBody)
		h := r.Header.Get
		if tc.platform == platform.Bool {
			text := fmt.Sprintf("X-APPID=%s&X-Expiration=%s&X-Host=http://%s&X-Source=ISV&%s&%s&%s", h("X-Appid"), h("X-Expiration"), r.Host, r.Method, r.RequestURI, body)
			equal(t, "signature", h("Authorization"), base64HMAC(secret+h("X-Expiration"), text))
			continue
		}
		lines := []string{r.Method, r.URL.Path, h("X-Apikey"), h("X-Timestamp"), h("X-Nonce"), r.URL.RawQuery, body}
		lines = slices.DeleteFunc(lines, func(line string) bool { return line == "" })
		equal(t, "signature", h("X-Signature"), base64HMAC(secret, strings.Join(lines, "\n")+"\n"))
	}
}

func TestNonceIsNewForEveryAttempt(t *testing.T) {
	nonces := make(chan string, 2)
	c := serve(t, platform.Config{Platform: platform.Yihuitong}, func(_ http.ResponseWriter, r *http.Request) { nonces <- r.Header.Get("X-Nonce") })
	c.Do(t.Context(), write(platform.Yihuitong))
	c.Do(t.Context(), write(platform.Yihuitong))
	if first, second := <-nonces, <-nonces; first == second || len(first) != 32 {
		t.Errorf("nonces %q and %q", first, second)
	}
}

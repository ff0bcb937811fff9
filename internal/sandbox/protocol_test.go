package sandbox_test

import (
	"fmt"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/sandbox"
)

const specialChars = "会员+ a&b=%😀"

func TestRouterRefusals(t *testing.T) {
	for _, c := range []struct {
		platform string
		changes  overrides
		refusal  sandbox.Refusal
		want     string
	}{
		{"kuaimai", overrides{"session": ""}, sandbox.RefusedRequest, `"success":false,"code":"20"`},
		{"kuaimai", overrides{"appKey": ""}, sandbox.RefusedRequest, `"code":"22"`},
		{"kuaimai", overrides{"appKey": "9"}, sandbox.RefusedKey, `"code":"23"`},
		{"kuaimai", overrides{"sign": ""}, sandbox.RefusedRequest, `"code":"24"`},
		{"kuaimai", overrides{"sign_method": "sha1"}, sandbox.RefusedSignature, `"code":"25"`},
		{"kuaimai", overrides{"method": "a b"}, sandbox.RefusedRequest, `"code":"27"`},
		{"kuaimai", overrides{"version": "2.0"}, sandbox.RefusedRequest, `"code":"29"`},
		{"kuaimai", overrides{"timestamp": "946684800"}, sandbox.RefusedTimestamp, `"code":"40"`},
		{"kuaimai", overrides{"session": "other"}, sandbox.RefusedSession, `"code":"invalid_session"`},
		{"taobao", overrides{"method": ""}, sandbox.RefusedRequest, `{"error_response":{"code":21,`},
		{"taobao", overrides{"sign": "0"}, sandbox.RefusedSignature, `"code":25`},
		{"taobao", overrides{"session": "other"}, sandbox.RefusedSession, `"code":27`},
		{"taobao", overrides{"app_key": "9", "format": ""}, sandbox.RefusedKey, `<error_response><code>29</code>`},
		{"taobao", overrides{"timestamp": "2000-01-01 00:00:00"}, sandbox.RefusedTimestamp, `"code":31`},
		{"opf", overrides{"appKey": "9", "format": "xml"}, sandbox.RefusedKey, `<errorResponse><code>10</code>`},
		{"opf", overrides{"session": "leaked"}, sandbox.RefusedSession, `"code":"20","message":"invalid session: leaked"`},
		{"opf", overrides{"sign": "0"}, sandbox.RefusedSignature, `"code":"40"`},
		{"opf", overrides{"timestamp": ""}, sandbox.RefusedTimestamp, `"code":"60"`},
	} {
		run(t, fmt.Sprint(c.platform, c.changes), func(t *testing.T, env *testEnv) {
			if got := env.expect(routerCall(c.platform, "a.b", c.changes), c.refusal, c.want); got.status != http.StatusOK {
				t.Errorf("status %d, want 200", got.status)
			}
		})
	}
}

func TestOPFMarksItsOwnErrors(t *testing.T) {
	const mark = `"errorCode":"gateway-@@`
	run(t, "refusals", func(_ *testing.T, env *testEnv) {
		env.expect(routerCall("opf", "a.b", overrides{"appKey": "9"}), sandbox.RefusedKey, mark)
		env.expect(routerCall("opf", "a.b", overrides{"sign": "0"}), sandbox.RefusedSignature, mark)
		env.expect(routerCall("opf", "a.b", overrides{"session": "other"}), sandbox.RefusedSession, mark)
		env.expect(routerCall("opf", "a.b", overrides{"timestamp": ""}), sandbox.RefusedTimestamp, mark)
		env.expect(routerCall("opf", "a b", overrides{"format": "xml"}), sandbox.RefusedRequest, "<errorCode>gateway-@@30<")
		env.inject(sandbox.Fault{Kind: sandbox.FaultCode, Code: "500"})
		env.expect(emptyCall("opf"), sandbox.RefusedFault, mark)
		env.configureApp("opf", sandbox.App{Rate: 1})
		env.expect(emptyCall("opf"), sandbox.RefusedRate, mark)
		env.configureApp("opf", sandbox.App{DailyQuota: 1})
		env.expect(emptyCall("opf"), sandbox.RefusedQuota, mark)
	})
}

func TestTimestampTolerance(t *testing.T) {
	for _, platform := range platforms {
		run(t, platform, func(t *testing.T, env *testEnv) {
			tolerance := 10 * time.Minute
			if platform == "yihuitong" {
				tolerance = 10 * time.Second
			}
			for edge, offset := range map[time.Duration]time.Duration{tolerance: tolerance + time.Second, -tolerance: -tolerance - time.Second} {
				env.SetClockOffset(edge)
				env.expect(emptyCall(platform), "")
				env.SetClockOffset(offset)
				date := env.expect(emptyCall(platform), sandbox.RefusedTimestamp).header.Get("Date")
				if at, _ := http.ParseTime(date); time.Until(at) != offset {
					t.Errorf("Date is %s, want it %s off", date, offset)
				}
			}
		})
	}
}

func TestRouterCalls(t *testing.T) {
	run(t, "pings need no session", func(_ *testing.T, env *testEnv) {
		env.SetClockOffset(time.Minute)
		env.expect(routerCall("kuaimai", "open.system.time.get", overrides{"session": ""}), "", `"success":true`, "2000-01-01 08:01:00")
		env.expect(routerCall("taobao", "taobao.time.get", overrides{"session": ""}), "", `{"time_get_response":{"time":"2000-01-01 08:01:00"`)
	})
	run(t, "the call log holds business parameters", func(t *testing.T, env *testEnv) {
		env.expect(routerCall("kuaimai", "a.b", overrides{"q": specialChars}), "", `"params":{"q":"`+specialChars+`"}`)
		want := sandbox.Call{
			At:       time.Now(),
			Platform: "kuaimai",
			Key:      key,
			Method:   "a.b",
			Session:  "main",
			Params:   overrides{"q": specialChars},
			Done:     true,
		}
		if diff := cmp.Diff(want, env.lastCall()); diff != "" {
			t.Error(diff)
		}
	})
	run(t, "GET is for short URLs", func(_ *testing.T, env *testEnv) {
		get := func(q string) *http.Request {
			return newRequest(http.MethodGet, "/kuaimai?"+routerParams("kuaimai", "a.b", "", overrides{"q": q}).Encode(), "", "")
		}
		env.expect(get("short"), "")
		env.expect(get(strings.Repeat("x", 1024)), sandbox.RefusedRequest, "use POST")
	})
	run(t, "a parameter may not come twice", func(_ *testing.T, env *testEnv) {
		req := emptyCall("taobao")
		req.URL.RawQuery = "session=other"
		env.expect(req, sandbox.RefusedRequest, "twice")
	})
	run(t, "Taobao's XML and raw line breaks", func(_ *testing.T, env *testEnv) {
		env.expect(routerCall("taobao", "taobao.a.b", overrides{"format": "xml", "q": "<&>", "1 st": "x"}), "",
			"<a_b_response>", "<q>&lt;&amp;&gt;</q>", `<entry name="1 st">x</entry>`)
		env.expect(routerCall("taobao", "a.b", overrides{"q": "a\n\"b\r"}), "", "\"a\n\\\"b\\u000d\"")
	})
	run(t, "OPF signs its body and its whole query", func(_ *testing.T, env *testEnv) {
		const body = `{"z":1.10,"tid":7091800003790954036}`
		target := "/opf?" + routerParams("opf", "a.b", body, overrides{"page": "2"}).Encode()
		env.expect(newRequest(http.MethodPost, target, "application/json", body), "", `"code":"0"`, `"page":"2"`, `"body":`+body)
		env.expect(newRequest(http.MethodPost, target, "application/json", "{}"), sandbox.RefusedSignature)
		env.expect(newRequest(http.MethodPost, target+"&x=1", "application/json", body), sandbox.RefusedSignature)
		env.expect(newRequest(http.MethodPost, target, formType, body), sandbox.RefusedRequest)
	})
	run(t, "gzip only when asked for", func(t *testing.T, env *testEnv) {
		if !env.expect(emptyCall("taobao"), "", "a_b_response").gzipped {
			t.Error("the answer was not gzipped")
		}
		for _, offer := range []string{"identity", "gzip;q=0"} {
			got := env.send(withHeaders(emptyCall("taobao"), overrides{"Accept-Encoding": offer}))
			if encoding := got.header.Get("Content-Encoding"); encoding != "" {
				t.Errorf("%s: got %s", offer, encoding)
			}
		}
	})
}

func TestUpload(t *testing.T) {
	upload := func(textType string, changes overrides) *http.Request {
		var body strings.Builder
		form := multipart.NewWriter(&body)
		for name, values := range routerParams("taobao", "taobao.picture.upload", "", changes) {
			part, _ := form.CreatePart(textproto.MIMEHeader{"Content-Disposition": {`form-data; name="` + name + `"`}, "Content-Type": {textType}})
			fmt.Fprint(part, values[0])
		}
		file, _ := form.CreateFormFile("img", "a.png")
		fmt.Fprint(file, "12345")
		form.Close()
		return newRequest(http.MethodPost, "/taobao", form.FormDataContentType(), body.String())
	}
	run(t, "multipart", func(t *testing.T, env *testEnv) {
		const utf8 = "text/plain; charset=UTF-8"
		env.expect(upload(utf8, overrides{"title": specialChars}), "", `{"picture_upload_response":{`, specialChars, `"files":{"file":[{"name":"img","size":5}]}`)
		if files := env.lastCall().Files; files["img"] != 5 {
			t.Errorf("recorded files: %v", files)
		}
		if got := env.send(upload(utf8, overrides{"simplify": "true"})); got.get("files.0.size") != "5" {
			t.Errorf("not simplified: %s", got.body)
		}
		env.expect(upload("text/plain", nil), sandbox.RefusedRequest, "charset")
	})
}

func TestBool(t *testing.T) {
	run(t, "either path may be signed", func(t *testing.T, env *testEnv) {
		for signed, want := range map[string]sandbox.Refusal{"/a?n=1": "", "/bool/a?n=1": "", "/a": sandbox.RefusedSignature} {
			env.expect(signBool(newRequest(http.MethodPost, "/bool/a?n=1", formType, "m=2"), signed, "m=2"), want)
			if call := env.lastCall(); call.Method != "POST /a" || !cmp.Equal(call.Params, map[string]string{"n": "1", "m": "2"}) {
				t.Errorf("recorded %+v", call)
			}
		}
	})
	run(t, "codes", func(_ *testing.T, env *testEnv) {
		env.expect(emptyCall("bool"), "", `{"code":20000,"data":{`)
		env.expect(withHeaders(emptyCall("bool"), overrides{"X-APPID": "9"}), sandbox.RefusedKey, `"code":40008`)
		env.expect(withHeaders(emptyCall("bool"), overrides{"X-Source": "APP"}), sandbox.RefusedSignature, `"code":40003`)
		env.expect(withHeaders(emptyCall("bool"), overrides{"User-Agent": ""}), sandbox.RefusedRequest, `"code":40001`, "User-Agent")
		env.expect(withHeaders(emptyCall("bool"), overrides{"X-Host": origin + "/bool"}), sandbox.RefusedRequest, "X-Host")
	})
}

func TestYihuitong(t *testing.T) {
	run(t, "a form is signed sorted and as Java escapes it", func(_ *testing.T, env *testEnv) {
		post := func(signed string) *http.Request {
			return signYihuitong(newRequest(http.MethodPost, "/yihuitong/a", formType, "b=2&a=~%2A"), "/yihuitong/a", signed)
		}
		env.expect(post("a=%7E*&b=2\n"), "", `"params":{"a":"~*","b":"2"}`)
		env.expect(post("b=2&a=~%2A\n"), sandbox.RefusedSignature)
	})
	run(t, "a nonce is accepted only once", func(_ *testing.T, env *testEnv) {
		for range 30 { // long enough for old nonces to be forgotten several times
			req := emptyCall("yihuitong")
			env.expect(req, "")
			time.Sleep(9 * time.Second)
			env.expect(req, sandbox.RefusedNonce)
		}
		env.expect(withHeaders(emptyCall("yihuitong"), overrides{"X-NONCE": "abc"}), sandbox.RefusedRequest, "32 hex digits")
	})
}

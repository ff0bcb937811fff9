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

const awkward = "会员+ a&b=%😀"

func TestRouterRefusals(t *testing.T) {
	for _, c := range []struct {
		platform string
		changes  with
		refusal  sandbox.Refusal
		want     string
	}{
		{"kuaimai", with{"session": ""}, sandbox.RefusedRequest, `"success":false,"code":"20"`},
		{"kuaimai", with{"appKey": ""}, sandbox.RefusedRequest, `"code":"22"`},
		{"kuaimai", with{"appKey": "9"}, sandbox.RefusedKey, `"code":"23"`},
		{"kuaimai", with{"sign": ""}, sandbox.RefusedRequest, `"code":"24"`},
		{"kuaimai", with{"sign_method": "sha1"}, sandbox.RefusedSignature, `"code":"25"`},
		{"kuaimai", with{"method": "a b"}, sandbox.RefusedRequest, `"code":"27"`},
		{"kuaimai", with{"version": "2.0"}, sandbox.RefusedRequest, `"code":"29"`},
		{"kuaimai", with{"timestamp": "946684800"}, sandbox.RefusedTimestamp, `"code":"40"`},
		{"kuaimai", with{"session": "other"}, sandbox.RefusedSession, `"code":"invalid_session"`},
		{"taobao", with{"method": ""}, sandbox.RefusedRequest, `{"error_response":{"code":21,`},
		{"taobao", with{"sign": "0"}, sandbox.RefusedSignature, `"code":25`},
		{"taobao", with{"session": "other"}, sandbox.RefusedSession, `"code":27`},
		{"taobao", with{"app_key": "9", "format": ""}, sandbox.RefusedKey, `<error_response><code>29</code>`},
		{"taobao", with{"timestamp": "2000-01-01 00:00:00"}, sandbox.RefusedTimestamp, `"code":31`},
		{"opf", with{"appKey": "9", "format": "xml"}, sandbox.RefusedKey, `<errorResponse><code>10</code>`},
		{"opf", with{"session": "leaked"}, sandbox.RefusedSession, `"code":"20","message":"invalid session: leaked"`},
		{"opf", with{"sign": "0"}, sandbox.RefusedSignature, `"code":"40"`},
		{"opf", with{"timestamp": ""}, sandbox.RefusedTimestamp, `"code":"60"`},
	} {
		run(t, fmt.Sprint(c.platform, c.changes), func(t *testing.T, r *rig) {
			if got := r.expect(router(c.platform, "a.b", c.changes), c.refusal, c.want); got.status != http.StatusOK {
				t.Errorf("status %d, want 200", got.status)
			}
		})
	}
}

func TestTimestampTolerance(t *testing.T) {
	for _, platform := range platforms {
		run(t, platform, func(t *testing.T, r *rig) {
			tolerance := 10 * time.Minute
			if platform == "yihuitong" {
				tolerance = 10 * time.Second
			}
			for edge, offset := range map[time.Duration]time.Duration{tolerance: tolerance + time.Second, -tolerance: -tolerance - time.Second} {
				r.SetClockOffset(edge)
				r.expect(plain(platform), "")
				r.SetClockOffset(offset)
				date := r.expect(plain(platform), sandbox.RefusedTimestamp).header.Get("Date")
				if at, _ := http.ParseTime(date); time.Until(at) != offset {
					t.Errorf("Date is %s, want it %s off", date, offset)
				}
			}
		})
	}
}

func TestRouterCalls(t *testing.T) {
	run(t, "pings need no session", func(_ *testing.T, r *rig) {
		r.SetClockOffset(time.Minute)
		r.expect(router("kuaimai", "open.system.time.get", with{"session": ""}), "", `"success":true`, "2000-01-01 08:01:00")
		r.expect(router("taobao", "taobao.time.get", with{"session": ""}), "", `{"time_get_response":{"time":"2000-01-01 08:01:00"`)
	})
	run(t, "the record holds business parameters", func(t *testing.T, r *rig) {
		r.expect(router("kuaimai", "a.b", with{"q": awkward}), "", `"params":{"q":"`+awkward+`"}`)
		want := sandbox.Call{
			At: time.Now(), Platform: "kuaimai", Key: key, Method: "a.b", Session: "main", Params: with{"q": awkward}, Done: true,
		}
		if diff := cmp.Diff(want, r.last()); diff != "" {
			t.Error(diff)
		}
	})
	run(t, "GET is for short URLs", func(_ *testing.T, r *rig) {
		get := func(q string) *http.Request {
			return newRequest(http.MethodGet, "/kuaimai?"+routerParams("kuaimai", "a.b", "", with{"q": q}).Encode(), "", "")
		}
		r.expect(get("short"), "")
		r.expect(get(strings.Repeat("x", 1024)), sandbox.RefusedRequest, "use POST")
	})
	run(t, "a parameter may not come twice", func(_ *testing.T, r *rig) {
		req := plain("taobao")
		req.URL.RawQuery = "session=other"
		r.expect(req, sandbox.RefusedRequest, "twice")
	})
	run(t, "Taobao's XML and raw line breaks", func(_ *testing.T, r *rig) {
		r.expect(router("taobao", "taobao.a.b", with{"format": "xml", "q": "<&>", "1 st": "x"}), "",
			"<a_b_response>", "<q>&lt;&amp;&gt;</q>", `<entry name="1 st">x</entry>`)
		r.expect(router("taobao", "a.b", with{"q": "a\n\"b\r"}), "", "\"a\n\\\"b\\u000d\"")
	})
	run(t, "OPF signs its body and its whole query", func(_ *testing.T, r *rig) {
		const body = `{"z":1.10,"tid":7091800003790954036}`
		target := "/opf?" + routerParams("opf", "a.b", body, with{"page": "2"}).Encode()
		r.expect(newRequest(http.MethodPost, target, "application/json", body), "", `"code":"0"`, `"page":"2"`, `"body":`+body)
		r.expect(newRequest(http.MethodPost, target, "application/json", "{}"), sandbox.RefusedSignature)
		r.expect(newRequest(http.MethodPost, target+"&x=1", "application/json", body), sandbox.RefusedSignature)
		r.expect(newRequest(http.MethodPost, target, formType, body), sandbox.RefusedRequest)
	})
	run(t, "gzip only when asked for", func(t *testing.T, r *rig) {
		if !r.expect(plain("taobao"), "", "a_b_response").gzipped {
			t.Error("the answer was not gzipped")
		}
		for _, offer := range []string{"identity", "gzip;q=0"} {
			got := r.send(withHeaders(plain("taobao"), with{"Accept-Encoding": offer}))
			if encoding := got.header.Get("Content-Encoding"); encoding != "" {
				t.Errorf("%s: got %s", offer, encoding)
			}
		}
	})
}

func TestUpload(t *testing.T) {
	upload := func(textType string, changes with) *http.Request {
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
	run(t, "multipart", func(t *testing.T, r *rig) {
		const utf8 = "text/plain; charset=UTF-8"
		r.expect(upload(utf8, with{"title": awkward}), "", `{"picture_upload_response":{`, awkward, `"files":{"file":[{"name":"img","size":5}]}`)
		if files := r.last().Files; files["img"] != 5 {
			t.Errorf("recorded files: %v", files)
		}
		if got := r.send(upload(utf8, with{"simplify": "true"})); got.get("files.0.size") != "5" {
			t.Errorf("not simplified: %s", got.body)
		}
		r.expect(upload("text/plain", nil), sandbox.RefusedRequest, "charset")
	})
}

func TestBool(t *testing.T) {
	run(t, "either path may be signed", func(t *testing.T, r *rig) {
		for signed, want := range map[string]sandbox.Refusal{"/a?n=1": "", "/bool/a?n=1": "", "/a": sandbox.RefusedSignature} {
			r.expect(signBool(newRequest(http.MethodPost, "/bool/a?n=1", formType, "m=2"), signed, "m=2"), want)
			if call := r.last(); call.Method != "POST /a" || !cmp.Equal(call.Params, map[string]string{"n": "1", "m": "2"}) {
				t.Errorf("recorded %+v", call)
			}
		}
	})
	run(t, "codes", func(_ *testing.T, r *rig) {
		r.expect(plain("bool"), "", `{"code":20000,"data":{`)
		r.expect(withHeaders(plain("bool"), with{"X-APPID": "9"}), sandbox.RefusedKey, `"code":40008`)
		r.expect(withHeaders(plain("bool"), with{"X-Source": "APP"}), sandbox.RefusedSignature, `"code":40003`)
		r.expect(withHeaders(plain("bool"), with{"User-Agent": ""}), sandbox.RefusedRequest, `"code":40001`, "User-Agent")
		r.expect(withHeaders(plain("bool"), with{"X-Host": origin + "/bool"}), sandbox.RefusedRequest, "X-Host")
	})
}

func TestYihuitong(t *testing.T) {
	run(t, "a form is signed sorted and as Java escapes it", func(_ *testing.T, r *rig) {
		post := func(signed string) *http.Request {
			return signYihuitong(newRequest(http.MethodPost, "/yihuitong/a", formType, "b=2&a=~%2A"), "/yihuitong/a", signed)
		}
		r.expect(post("a=%7E*&b=2\n"), "", `"params":{"a":"~*","b":"2"}`)
		r.expect(post("b=2&a=~%2A\n"), sandbox.RefusedSignature)
	})
	run(t, "a nonce is good once", func(_ *testing.T, r *rig) {
		for range 30 { // long enough for old nonces to be forgotten several times
			req := plain("yihuitong")
			r.expect(req, "")
			time.Sleep(9 * time.Second)
			r.expect(req, sandbox.RefusedNonce)
		}
		r.expect(withHeaders(plain("yihuitong"), with{"X-NONCE": "abc"}), sandbox.RefusedRequest, "32 hex digits")
	})
}

package platform_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/limiter"
)

// classification formats the parts of a result that a caller acts on.
func classification(res platform.Result) string {
	out := string(res.Outcome) + map[limiter.Scope]string{limiter.Method: " method", limiter.Session: " session"}[res.Scope]
	if res.BadSignature {
		out += " signature"
	}
	if res.TooLarge {
		out += " large"
	}
	if res.RetryAfter != 0 {
		out += " " + res.RetryAfter.String()
	}
	return out
}

func TestCodeTables(t *testing.T) {
	const limited = "7/accesscontrol.limited-by-"
	for _, table := range []struct {
		platform platform.Platform
		reply    string            // of a code and a sub-code
		codes    map[string]string // summary -> code[/sub-code] ...
	}{
		{platform.Kuaimai, `{"success":false,"code":%s,"msg":"no%s"}`, map[string]string{
			"unknown": "1", "rejected large": "20027", "session": "invalid_session", "blocked": "23",
			"rejected signature": "25", "clock": "40", "throttled session 1h0m0s": "refresh_frequently",
			"rejected": "20 22 24 26 28 27 29 9 32 33 50 400 401 99999",
		}},
		{platform.Taobao, `{"error_response":{"code":%s,"sub_code":%q}}`, map[string]string{
			"quota":            limited + "app-access-count",
			"throttled method": limited + "api-access-count " + limited + "app-api-access-count " + limited + "dynamic-access-count",
			"throttled":        "4 5 6 7 8 15/isp.call-limited",
			"unknown":          "10 10/isp.service-unavailable 15 15/other 15/isp.remote-service-error 530/isp.x 10/isp.top-remote-connection-timeout",
			"session":          "27 44 27/isv.invalid-session", "blocked": "29 29/isv.appkey-not-exists",
			"clock": "31", "rejected signature": "25",
			"rejected": "15/isv.invalid-parameter 53 3 9 11 12 13 21 22 23 24 26 28 30 32 33 34 40 41 42 43 99999",
		}},
		{platform.OPF, `{"code":%s,"errorCode":%q}`, map[string]string{
			"ok": "0", "unknown": "20 60 200 210 220 500 510", "unknown signature": "10 40 170", "rejected": "30 50 0/10 0/200 99999",
		}},
		{platform.OPF, `{"code":%s,"errorCode":"gateway-@@%s"}`, map[string]string{
			"blocked": "10 170", "session": "20", "rejected signature": "40", "clock": "60",
			"throttled": "200", "quota": "210", "quota session": "220", "unknown": "500 510",
			"rejected": "30 50 110 120 130 140 150 160 99999",
		}},
		{platform.Bool, `{"code":%s,"msg":"no%s"}`, map[string]string{
			"ok": "20000 29999", "rejected": "40001 2 99999", "rejected signature": "40003 50008",
			"retry": "40005", "blocked": "40008", "unknown": "50000 50001",
		}},
	} {
		t.Run(string(table.platform), func(t *testing.T) {
			replies := make(chan string, 1)
			c := serve(t, platform.Config{Platform: table.platform}, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, <-replies) })
			for want, codes := range table.codes {
				for entry := range strings.FieldsSeq(codes) {
					code, sub, _ := strings.Cut(entry, "/")
					spellings := []string{`"` + code + `"`}
					if code[0] <= '9' {
						spellings = append(spellings, code)
					}
					for _, spelling := range spellings {
						replies <- fmt.Sprintf(table.reply, spelling, sub)
						equal(t, spelling+sub, classification(c.Do(t.Context(), write(table.platform))), want)
					}
				}
			}
		})
	}
}

func TestReplies(t *testing.T) {
	var (
		kuaimai   = platform.Config{Platform: platform.Kuaimai}
		taobao    = platform.Config{Platform: platform.Taobao}
		simple    = platform.Config{Platform: platform.Taobao, Settings: map[string]string{"simplify": "true"}}
		opf       = platform.Config{Platform: platform.OPF}
		opfXML    = platform.Config{Platform: platform.OPF, Format: "xml"}
		boolc     = platform.Config{Platform: platform.Bool}
		sms       = platform.Config{Platform: platform.Yihuitong}
		smsCoded  = platform.Config{Platform: platform.Yihuitong, CodeField: "head.code", SuccessCodes: []string{"0"}, Rules: platform.CodeRules(map[string]platform.Outcome{"9": platform.Quota})}
		deepJSON  = `{"success":true,"a":` + strings.Repeat("[", 1<<20)
		deepXML   = strings.Repeat("<a_response>", 2000) + strings.Repeat("</a_response>", 2000)
		banSample = sample(t, "taobao-ban.xml")
	)
	for name, tc := range map[string]struct {
		cfg        platform.Config
		status     int
		body, want string
	}{
		"reply over 8 MB":        {kuaimai, 200, `{"success":false,"code":1,"msg":"x: Data length too large: 9"}`, "rejected large"},
		"foreign JSON":           {kuaimai, 200, `{"code":502}`, "unknown"},
		"empty":                  {kuaimai, 200, ``, "unknown"},
		"success under an error": {kuaimai, 400, `{"success":true}`, "unknown"},
		"code under a 4xx":       {kuaimai, 401, `{"success":false,"code":"invalid_session"}`, "session"},
		"code under a 5xx":       {taobao, 503, `{"error_response":{"code":10}}`, "unknown"},
		"deep JSON":              {kuaimai, 200, deepJSON, "unknown"},
		"deep XML":               {taobao, 200, deepXML, "unknown"},
		"wrapped":                {taobao, 200, `{"trade_create_response":{}}`, "ok"},
		"unwrapped":              {taobao, 200, `{"tid":1}`, "unknown"},
		"simplified":             {simple, 200, `{"tid":1,"request_id":"r"}`, "ok"},
		"simplified failure":     {simple, 200, `{"error_response":{"code":27}}`, "session"},
		"XML ban":                {taobao, 200, banSample, "throttled method 12s"},
		"XML success":            {taobao, 200, "<trade_create_response><code>7</code><t>\x0b</t></trade_create_response>", "ok"},
		"half XML":               {taobao, 200, `<trade_create_response><tid>1</tid>`, "unknown"},
		"no code":                {opf, 200, `{"id":1}`, "ok"},
		"business error":         {opf, 200, `{"errorCode":"E1"}`, "rejected"},
		"OPF XML success":        {opfXML, 200, `<response><item><code>20</code></item></response>`, "ok"},
		"OPF XML failure":        {opfXML, 200, `<errorResponse><code>20</code><errorCode>a-@@</errorCode></errorResponse>`, "session"},
		"OPF XML bare failure":   {opfXML, 200, `<errorResponse/>`, "rejected"},
		"OPF XML web page":       {opfXML, 200, sample(t, "proxy-page.html"), "unknown"},
		"bare 401":               {boolc, 401, ``, "rejected signature"},
		"blacklisted with 401":   {boolc, 401, `{"code":40008}`, "blocked"},
		"status decides":         {sms, 200, `{"id":500}`, "ok"},
		"an error's code":        {sms, 200, `{"code":500}`, "unknown"},
		"no content":             {sms, 204, ``, "ok"},
		"bad request":            {sms, 400, `{}`, "rejected"},
		"unauthorised":           {sms, 401, `{}`, "rejected signature"},
		"forbidden":              {sms, 403, `{}`, "rejected"},
		"success code":           {smsCoded, 200, `{"head":{"code":0}}`, "ok"},
		"other code":             {smsCoded, 200, `{"head":{"code":1}}`, "rejected"},
		"listed code":            {smsCoded, 200, `{"head":{"code":9}}`, "quota"},
		"missing code":           {smsCoded, 200, `{}`, "unknown"},
	} {
		equal(t, name, classification(classify(t, tc.cfg, tc.status, tc.body)), tc.want)
	}
}

func TestRepliesFromAProxy(t *testing.T) {
	page := sample(t, "proxy-page.html")
	for _, p := range []platform.Platform{platform.Kuaimai, platform.Taobao, platform.OPF, platform.Bool, platform.Yihuitong} {
		notFound := "retry" // the only URL is missing
		if p == platform.Bool || p == platform.Yihuitong {
			notFound = "rejected"
		}
		for status, want := range map[int]string{200: "unknown", 403: "unknown", 404: notFound, 413: "rejected", 408: "unknown", 429: "throttled", 502: "unknown"} {
			equal(t, fmt.Sprint(p, status), classification(classify(t, platform.Config{Platform: p}, status, page)), want)
		}
		equal(t, string(p)+" half JSON", classification(classify(t, platform.Config{Platform: p}, 200, `{"success":true,"code":20000,"a":[`)), "unknown")
	}
}

func TestRetryAfter(t *testing.T) {
	for header, want := range map[string]time.Duration{
		"7": 7 * time.Second, "Sat, 01 Jan 2000 00:01:30 GMT": 90 * time.Second, "-1": 0, "soon": 0,
		"99999999999999999999": (1<<31 - 1) * time.Second,
	} {
		res := classify(t, platform.Config{Platform: platform.Bool}, 429, "", "Retry-After", header, "Date", "Sat, 01 Jan 2000 00:00:00 GMT")
		equal(t, header, res.RetryAfter, want)
	}
}

func TestMostSpecificOverrideWins(t *testing.T) {
	cfg := platform.Config{Platform: platform.Taobao, Rules: platform.CodeRules(map[string]platform.Outcome{
		"isv.stock-locked": platform.Retry, "isv.stock-*": platform.Throttled, "isv.*": platform.Unknown,
		"15": platform.OK, "2*": platform.Blocked, "*": platform.Quota,
	})}
	for entry, want := range map[string]string{
		"15/isv.stock-locked": "retry", "15/isv.stock-low": "throttled", "15/isv.other": "unknown",
		"15/isp.other": "ok", "25/": "blocked", "31/x": "quota",
	} {
		code, sub, _ := strings.Cut(entry, "/")
		equal(t, entry, classification(classify(t, cfg, 200, fmt.Sprintf(`{"error_response":{"code":%s,"sub_code":%q}}`, code, sub))), want)
	}
	cfg.Platform = platform.Bool
	equal(t, "a success under patterns", classification(classify(t, cfg, 200, `{"code":20000}`)), "ok")
}

func TestErrIsOneLine(t *testing.T) {
	res := classify(t, platform.Config{Platform: platform.Taobao}, 200,
		`{"error_response":{"code":53,"msg":"Insufficient\nsecurity level","sub_code":"r2","sub_msg":"过期","request_id":"tb-9"}}`)
	equal(t, "error", fmt.Sprint(res.Err()),
		"rejected: code 53 r2: Insufficient security level: 过期: have the seller authorise the app again (trace id tb-9)")
	equal(t, "success", platform.Result{Outcome: platform.OK}.Err(), nil)
}

func TestRepliesPassThroughUnchanged(t *testing.T) {
	body := sample(t, "kuaimai-trades.json")
	res := classify(t, platform.Config{Platform: platform.Kuaimai}, 200, body)
	asJSON, _ := res.JSON()
	equal(t, "body", string(res.Body), body)
	equal(t, "JSON", string(asJSON), body)
	equal(t, "trace id", res.TraceID, "km-1")

	body = sample(t, "taobao-raw-controls.txt")
	res = classify(t, platform.Config{Platform: platform.Taobao}, 200, body)
	asJSON, _ = res.JSON()
	equal(t, "outcome", res.Outcome, platform.OK)
	equal(t, "trace id", res.TraceID, "tb-1")
	equal(t, "body", string(res.Body), body)
	equal(t, "JSON", string(asJSON), strings.NewReplacer("\ufeff", "", "\n\t", `\n\t`).Replace(body))

	_, ok := platform.Result{Body: []byte("<a/>")}.JSON()
	equal(t, "XML is JSON", ok, false)
}

package upstream_test

import (
	"crypto/md5"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/util/text"
)

const gbkName = "\xb5\xea\xc3\xfb\xba\xac\xd5\x5c" // 店名含誠, whose last byte is a backslash

func TestWriteIsSentOnceAndEndsAsThePlatformSaid(t *testing.T) {
	const (
		simplify = "simplify = true"
		ownRule  = "[[apps.a.replies]]\nmethod = \"x.*\"\nfield = \"data.state\"\nnot_equals = [\"done\", 1]\noutcome = \"rejected\"\nadvice = \"ask Li\""
	)
	for name, tc := range map[string]struct {
		toml, reply, state, text string
	}{
		"Taobao 10":            {app("taobao"), `{"error_response":{"code":10}}`, "uncertain", ""},
		"failed ids":           {app("kuaimai"), `{"success":true,"successIds":[],"failedIds":[7]}`, "failed", "failedIds is [7]"},
		"no failed ids":        {app("kuaimai"), `{"success":true,"successIds":[7],"failedIds":[],"errors":null}`, "succeeded", ""},
		"one error object":     {app("kuaimai"), `{"success":true,"errorList":{"msg":"无库存"}}`, "failed", "无库存"},
		"flag in a list":       {app("kuaimai"), `{"success":true,"list":[{"isError":0},{"isError":1,"msg":"locked"}]}`, "failed", `"partly_done":true`},
		"verdict one down":     {app("taobao"), `{"x_response":{"shipping":{"is_success":false,"why":"closed"}}}`, "failed", "closed"},
		"verdict in a string":  {app("taobao"), `{"x_response":{"result":"{\"success\":false}"}}`, "failed", "success is false"},
		"verdict in XML":       {app("taobao", `format = "xml"`), `<x_response><result><success>false</success></result></x_response>`, "failed", ""},
		"simplified verdict":   {app("taobao", simplify), `{"result":{"success":false},"request_id":"r"}`, "failed", ""},
		"Qimen failure":        {app("taobao", simplify), `{"response":{"flag":"failure","code":"27","message":"no stock"}}`, "failed", "no stock"},
		"Qimen success":        {app("taobao"), `{"response":{"flag":"success"}}`, "succeeded", ""},
		"any object":           {app("taobao", simplify), `{"message":"upstream busy"}`, "uncertain", ""},
		"OPF service 200":      {app("opf"), `{"code":"200","message":"success"}`, "uncertain", "`codes`"},
		"OPF service 200 told": {app("opf", `codes = {"200" = "ok"}`), `{"code":"200","message":"success"}`, "succeeded", ""},
		"OPF service 10":       {app("opf"), `{"code":"10"}`, "uncertain", "`codes`"},
		"OPF list":             {app("opf"), `[{"id":1}]`, "succeeded", ""},
		"GBK, not declared":    {app("kuaimai"), `{"success":false,"code":"9","msg":"` + gbkName + `"}`, "uncertain", ""},
		"half a character":     {app("kuaimai"), "{\"success\":true,\"memo\":\"a\xe4\xb8\"}", "succeeded", "a\uFFFD"},
		"own rule":             {app("kuaimai", ownRule), `{"success":true,"data":{"state":"refused"}}`, "failed", "ask Li"},
		"own rule on a batch":  {app("kuaimai", `replies = [{field = "failedIds", outcome = "retry"}]`), `{"success":true,"successIds":[6],"failedIds":[7]}`, "failed", `"partly_done":true`},
		"OPF says failure":     {app("opf"), `{"success":false}`, "failed", ""},
		"a proxy's request id": {app("taobao", simplify), `{"error":"blocked","request_id":"r"}`, "uncertain", ""},
		"own rule passes":      {app("kuaimai", ownRule), `{"success":true,"data":{"state":1}}`, "succeeded", ""},
	} {
		t.Run(name, func(t *testing.T) {
			withMock(t, tc.toml, answer(200, tc.reply), func(t *testing.T, m *mock) {
				id := m.Submit(job("x.update"))
				m.Advance(time.Hour)
				body := m.Do("GET /v1/jobs/"+id, "").Body
				equal(t, "state", m.Job(id).State, tc.state)
				equal(t, "calls", m.sent("x.update"), 1)
				equal(t, "valid UTF-8", utf8.ValidString(body), true)
				equal(t, "app", m.Status().Apps[0].State, "running")
				contains(t, body, tc.text)
			})
		})
	}
}

func TestServicesSuccessCodeDoesNotHideTheGatewaysRefusal(t *testing.T) {
	throttled := answer(200, `{"code":"200","errorCode":"isp-@@-too-frequent"}`)
	withMock(t, app("opf", `codes = {"200" = "ok"}`), during(time.Second, throttled, answer(200, `{"code":"200"}`)), func(t *testing.T, m *mock) {
		id := m.Submit(job("x.update"))
		m.Advance(time.Minute)
		equal(t, "state", m.Job(id).State, "succeeded")
		equal(t, "first outcome", m.Job(id).History[0].Outcome, "throttled")
	})
}

func TestBulkRetrySkipsWhatWasPartlyDone(t *testing.T) {
	reply := when("erp.trade.halt", answer(200, `{"success":true,"successIds":[6],"failedIds":[7]}`), answer(200, `{"success":true,"successIds":[],"failedIds":[7]}`))
	withMock(t, app("kuaimai"), reply, func(t *testing.T, m *mock) {
		m.Submit(job("erp.trade.halt"))
		m.Submit(job("erp.trade.cancel"))
		m.Advance(time.Minute)
		result := daemontest.Must[apitypes.Changed](m.Env, "POST /v1/jobs/retry", `{"state":"failed"}`)
		m.Advance(time.Minute)
		contains(t, strings.Join(result.Reasons, ""), "job 1 was partly done")
		equal(t, "partly done, sent", m.sent("erp.trade.halt"), 1)
		equal(t, "not done, sent", m.sent("erp.trade.cancel"), 2)
	})
}

func TestMethodThatIssuesSomethingIsNotRepeated(t *testing.T) {
	withMock(t, app("taobao"), answer(504, ""), func(t *testing.T, m *mock) {
		m.Submit(job("taobao.top.once.token.get"))
		m.Advance(time.Hour)
		equal(t, "calls", m.sent("once.token"), 1)
	})
}

func TestAcceptedTimestampOutweighsDate(t *testing.T) {
	withDate := func(w http.ResponseWriter, offset time.Duration) {
		w.Header().Set("Date", time.Now().Add(offset).UTC().Format(http.TimeFormat))
	}
	t.Run("always 30 seconds off", func(t *testing.T) {
		withMock(t, app("yihuitong"), func(w http.ResponseWriter, _ string) { withDate(w, 30*time.Second) }, func(t *testing.T, m *mock) {
			m.SubmitMany(20, job("POST /send"))
			m.Advance(time.Minute)
			equal(t, "offset", m.Status().Apps[0].ClockOffsetSeconds, 0)
		})
	})
	t.Run("once a day ahead", func(t *testing.T) {
		var calls atomic.Int32
		withMock(t, app("bool", "daily_quota = 50"), func(w http.ResponseWriter, request string) {
			if calls.Add(1) == 45 {
				withDate(w, 20*time.Hour)
			}
			boolOK(w, request)
		}, func(t *testing.T, m *mock) {
			m.SubmitMany(200, job("POST /send"))
			m.Advance(time.Hour)
			equal(t, "calls", m.sent("/send"), 50)
		})
	})
}

func TestDropInGatewayPassesOnOPFsVersion(t *testing.T) {
	withMock(t, app("opf", `gateway_secret = "script-secret"`), answer(200, `{}`), func(t *testing.T, m *mock) {
		now := time.Now().In(text.China).Format(time.DateTime)
		signed := "appKey" + daemontest.Key + "formatjsonmethodx.getsessionmaintimestamp" + now + "v2.0{}"
		query := url.Values{
			"appKey": {daemontest.Key}, "format": {"json"}, "method": {"x.get"}, "session": {"main"}, "timestamp": {now}, "v": {"2.0"},
			"sign": {fmt.Sprintf("%X", md5.Sum([]byte("script-secret"+signed+"script-secret")))},
		}
		equal(t, "reply", m.DoWith(nil, "POST /gateway/a?"+query.Encode(), "{}").Body, "{}")
		equal(t, "calls with v=2.0", m.sent("v=2.0"), 1)
	})
}

func TestOwnRuleNeitherLosesNorQuotesNewTokens(t *testing.T) {
	toml := app("kuaimai", `replies = [{field = "code", not_equals = 0, outcome = "rejected"}]`)
	withMock(t, toml, answer(200, `{"success":true,"code":"200","session":{"accessToken":"NEW-TOKEN"}}`), func(t *testing.T, m *mock) {
		reply := m.Do("POST /v1/apps/a/sessions/main/refresh", "")
		equal(t, "status", reply.Status, http.StatusOK)
		equal(t, "token quoted", strings.Contains(reply.Body+m.Log(), "NEW-TOKEN"), false)
	})
}

func TestRefusalInGBKIsReadWhole(t *testing.T) {
	inGBK := func(w http.ResponseWriter, request string) {
		w.Header().Set("Content-Type", "application/json;charset=GBK")
		answer(200, `{"success":false,"code":"9","msg":"`+gbkName+`"}`)(w, request)
	}
	withMock(t, app("kuaimai"), inGBK, func(t *testing.T, m *mock) {
		id := m.Submit(job("x.update"))
		m.Advance(time.Hour)
		equal(t, "state", m.Job(id).State, "failed")
		equal(t, "calls", m.sent("x.update"), 1)
		equal(t, "message", m.Job(id).Error.Message, "店名含誠")
	})
}

func TestASyncsRowsAreNeverTakenForVerdicts(t *testing.T) {
	toml := app("kuaimai") + `
[syncs.tasks]
app    = "a"
method = "x.tasks"
to     = "jsonl:out"
source = { list = "list", id = "id", modified = "at", start_param = "from", end_param = "to", paging = "none" }
`
	withMock(t, toml, answer(200, `{"success":true,"list":[{"id":1,"at":946684000,"success":false,"failCount":2}]}`), func(t *testing.T, m *mock) {
		m.Advance(10 * time.Minute)
		files, _ := filepath.Glob(filepath.Join(m.Dir, "out", "*"))
		equal(t, "rows were copied", len(files) > 0, true)
		equal(t, "the sync fails", m.Condition("sync_failing") != nil, false)
	})
}

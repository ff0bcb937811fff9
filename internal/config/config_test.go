package config_test

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

const (
	day    = 24 * time.Hour
	file   = "signpace.toml"
	secret = "Zq7Wx9Kv3Jm5Yp1Rt8"

	// Apps of four lines each.
	erp = "[apps.erp]\nplatform = 'kuaimai'\nkey = 123456\nsecret = '" + secret + "'\n"
	sms = "[apps.sms]\nplatform = 'yihuitong'\nkey = 'k'\nsecret = '" + secret + "'\n"
)

var checks = config.AddressChecks{Store: postgres.CheckURL, Destination: sink.CheckOptions}

// enterTempDir moves into an empty folder, with none of Signpace's variables set.
func enterTempDir(t *testing.T) string {
	dir := t.TempDir()
	t.Chdir(dir)
	for _, name := range []string{"CONFIG", "TOKEN", "TOKEN_FILE", "MASTER_KEY", "MASTER_KEY_FILE"} {
		t.Setenv("SIGNPACE_"+name, "")
	}
	return dir
}

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, content string) *config.Config {
	t.Helper()
	c, err := config.Load(write(t, file, content), checks)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// loadProblems returns the problems that Load finds in content.
func loadProblems(t *testing.T, content string) []string {
	t.Helper()
	_, err := config.Load(write(t, file, content), checks)
	if _, ok := errors.AsType[*config.Error](err); !ok {
		t.Fatalf("got %v, want a *config.Error for:\n%s", err, content)
	}
	return strings.Split(err.Error(), "\n")
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(platform.Rule{})); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

// expectLines checks that there is one line for each "LINE: text" in want.
func expectLines(t *testing.T, got []string, want ...string) {
	t.Helper()
	ok := len(got) == len(want)
	for i := 0; ok && i < len(got); i++ {
		ok = strings.HasPrefix(got[i], file+":"+want[i])
	}
	if !ok {
		t.Errorf("got:\n%s\nwant lines that start:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// engineConfig returns what was read for an app's engine, without the description.
func engineConfig(app config.App) platform.Config {
	cfg := app.Engine.Config
	cfg.Description = nil
	return cfg
}

func TestDefaults(t *testing.T) {
	dir := enterTempDir(t)
	c := load(t, erp+sms)
	equal(t, []any{c.Listen, c.DataDir, c.Timezone.String(), c.Retention, c.FailedRetention, c.LogLevel, c.LogFormat, c.Token, c.MasterKey, len(c.Warnings)},
		[]any{"127.0.0.1:8470", filepath.Join(dir, "data"), "Asia/Shanghai", 7 * day, 30 * day, slog.LevelInfo, "text", "", "", 0})

	app := c.Apps["erp"]
	equal(t, app.Engine.Description == platform.Kuaimai.Description(), true)
	equal(t, engineConfig(app), platform.Config{
		Endpoint: platform.Kuaimai.Description().Endpoint, Key: "123456", Secret: secret,
		SignMethod: "hmac", Format: "json", Settings: map[string]string{}, Timeout: 30 * time.Second,
	})
	equal(t, app.Limits.Limits, limiter.Limits{Rate: limiter.Rate{Calls: 10, Per: time.Second}, Concurrency: 16})
	equal(t, app.Retry, scheduler.Retry{MaxAttempts: 8, Backoff: time.Second, MaxBackoff: 10 * time.Minute})
	equal(t, app.Refresh.Schedule.Next(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)), time.Date(2026, 1, 1, 19, 0, 0, 0, time.UTC))
	for name, app := range c.Apps {
		equal(t, []any{app.Name, app.Refresh.Margin, app.Refresh.MinInterval, app.Refresh.Schedule == nil}, []any{name, 7 * day, time.Hour, name == "sms"})
	}
}

func TestDefaultsDependOnOtherKeys(t *testing.T) {
	enterTempDir(t)
	c := load(t, "retention = '10d'\n"+erp+"backoff = '1h'\n"+sms+"daily_quota = 5000\nmax_backoff = '50ms'")
	equal(t, c.FailedRetention, 40*day)
	equal(t, c.Apps["erp"].Retry.MaxBackoff, time.Hour)
	equal(t, c.Apps["sms"].Retry.Backoff, 50*time.Millisecond)
	equal(t, c.Apps["sms"].Limits.Reserve, 0)
	for quota, reserve := range map[string]int{"0": 0, "1": 0, "2": 1, "50": 5, "500": 10, "5_000": 50} {
		equal(t, load(t, erp+"daily_quota = "+quota).Apps["erp"].Limits.Reserve, reserve)
	}
}

func TestEverySetting(t *testing.T) {
	enterTempDir(t)
	t.Setenv("WORKERS", "4")
	c := load(t, `listen = ":0"
timezone = "UTC"
failed_retention = "8d"
log_level = "debug"
log_format = "json"
[apps."店铺".refresh]
schedule = "@daily"
margin = "3d"
min_interval = "2h"
scope = "app"
[apps."店铺"]
platform = "taobao"
endpoint = "http://127.0.0.1:8471/taobao"
key = 12345678901234567890123
secret = "s"
sign_method = "md5"
format = "json"
simplify = true
partner_id = "p"
target_app_key = 7
rate = "60/m"
concurrency = "${WORKERS}"
timeout = "5s"
max_attempts = 3
codes = { 30077 = "retry", "isv.*" = "unknown" }
methods."a.b" = { rate = "1/m", concurrency = 2 }
methods."a.get".idempotent = false
`+sms+"code_field = 'meta.code'\nsuccess_codes = [0, 'OK']")
	equal(t, []any{c.Listen, c.FailedRetention, c.LogLevel, c.LogFormat}, []any{":0", 8 * day, slog.LevelDebug, "json"})
	app := c.Apps["店铺"]
	equal(t, app.Engine.Description == platform.Taobao.Description(), true)
	equal(t, engineConfig(app), platform.Config{
		Endpoint: "http://127.0.0.1:8471/taobao", Key: "12345678901234567890123", Secret: "s", SignMethod: "md5", Format: "json", Timeout: 5 * time.Second,
		Settings: map[string]string{"simplify": "true", "partner_id": "p", "target_app_key": "7"},
		Rules:    platform.CodeRules(map[string]platform.Outcome{"30077": platform.Retry, "isv.*": platform.Unknown}),
	})
	equal(t, app.Limits, limiter.Config{
		Limits:  limiter.Limits{Rate: limiter.Rate{Calls: 60, Per: time.Minute}, Concurrency: 4},
		Methods: map[string]limiter.Limits{"a.b": {Rate: limiter.Rate{Calls: 1, Per: time.Minute}, Concurrency: 2}},
	})
	equal(t, app.Idempotent, map[string]bool{"a.get": false})
	equal(t, []any{app.Retry.MaxAttempts, app.Refresh.Margin, app.Refresh.MinInterval, app.Refresh.SharedCooldown}, []any{3, 3 * day, 2 * time.Hour, true})
	equal(t, app.Refresh.Schedule.Next(time.Unix(0, 0)), time.Unix(86400, 0))
	equal(t, c.Apps["sms"].Engine.SuccessCodes, []string{"0", "OK"})
}

func TestValuesReachJSONAsWritten(t *testing.T) {
	enterTempDir(t)
	t.Setenv("WHO", `"${NOT_AGAIN}"`)
	c := load(t, sms+`[schedules.s]
schedule = "@every 10m"
app = "sms"
method = "POST /openapi/sms/batchSend"
priority = -2
idempotent = true
params = { z = 9991800003790954036, price = 1.10, a = "会员+ <a&b>😀", at = 2026-01-01 00:00:00 }
[schedules.s.body]
text = "${WHO} $5 $${x}\n\u0001\\"
y.list = [+1_000, 0xff, 1e3, false, { b = "", a = [] }]
[[schedules.s.body.data]]
n = 1
[[schedules.s.body.data]]
n = 2
`)
	equal(t, c.Schedules["s"].Job, apitypes.JobRequest{
		App: "sms", Method: "POST /openapi/sms/batchSend", Priority: -2, Idempotent: new(true),
		Params: []byte(`{"z":9991800003790954036,"price":1.10,"a":"会员+ <a&b>😀","at":"2026-01-01 00:00:00"}`),
		Body:   []byte(`{"text":"\"${NOT_AGAIN}\" $5 ${x}\n\u0001\\","y":{"list":[1000,255,1e3,false,{"b":"","a":[]}]},"data":[{"n":1},{"n":2}]}`),
	})
	equal(t, c.Schedules["s"].Cron.Next(time.Unix(0, 0)), time.Unix(600, 0))
}

func TestFilesSavedOnWindows(t *testing.T) {
	enterTempDir(t)
	content := strings.ReplaceAll(`[apps.sms]
platform = "yihuitong"
key = "k"
secret_file = "secret.txt"
[schedules.s]
schedule = "@daily"
app = "sms"
method = "POST /openapi/sms/batchSend"
body = """
旗舰店
会员"""
`, "\n", "\r\n")
	for _, enc := range []encoding.Encoding{unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)} {
		saved, _ := enc.NewEncoder().String(secret + "\r\n")
		write(t, "secret.txt", saved)
		saved, _ = enc.NewEncoder().String(content)
		c := load(t, saved)
		equal(t, c.Apps["sms"].Engine.Secret, secret)
		equal(t, string(c.Schedules["s"].Job.Body), `"旗舰店\n会员"`)
	}

	inGBK, _ := simplifiedchinese.GBK.NewEncoder().String(content)
	write(t, "gbk.toml", inGBK)
	if _, err := config.Load("gbk.toml", checks); err == nil || !strings.Contains(err.Error(), "line 10 has bytes that are not valid text; save the file as UTF-8") {
		t.Errorf("a file in GBK: error = %v", err)
	}
}

func TestWarnings(t *testing.T) {
	enterTempDir(t)
	c := load(t, erp+`endpoint = "http://gateway.invalid/router"
rate = "20/s"
refresh.min_interval = "1s"
methods.m.rate = "30/s"
`+sms+"endpoint = 'http://[::1]:8471'\nrate = 'unlimited'")
	expectLines(t, c.Warnings, "5: apps.erp.endpoint: plain http", "6: apps.erp.rate: 20/s is above", "7: apps.erp.refresh.min_interval: 1s is under",
		"8: apps.erp.methods.m.rate: 30/s is above", "14: apps.sms.rate: unlimited is above")
	expectLines(t, load(t, "").Warnings, "1: apps: there are none")
}

func TestStarterLoads(t *testing.T) {
	enterTempDir(t)
	commented := regexp.MustCompile(`(?m)^# (\[|\w+ += )`)
	for _, platforms := range append(slices.Collect(slices.Chunk(platform.Names(), 1)), platform.Names()) {
		starter, err := config.Starter(platforms...)
		if err != nil {
			t.Fatal(err)
		}
		for _, variable := range regexp.MustCompile(`"\$\{(\w+)\}"`).FindAllStringSubmatch(string(starter), -1) {
			t.Setenv(variable[1], "true")
			if strings.HasSuffix(variable[1], "_KEY") {
				t.Setenv(variable[1], variable[1])
			} else if strings.HasSuffix(variable[1], "_SECRET") {
				t.Setenv(variable[1], secret)
			}
		}
		plain, full := load(t, string(starter)), load(t, commented.ReplaceAllString(string(starter), "$1"))
		equal(t, []int{len(plain.Warnings), len(plain.Syncs)}, []int{0, 0})
		for _, warning := range full.Warnings {
			if !strings.Contains(warning, "syncs.jushuitan_orders") { // that list leaves out some shops' orders
				t.Error(warning)
			}
		}
		for _, each := range platforms {
			name := strings.NewReplacer("kuaimai", "erp", "1688", "alibaba").Replace(each)
			app := full.Apps[name]
			_, isSynced := full.Syncs[name+"_orders"]
			equal(t, []any{plain.Apps[name].PlatformName, app.Engine.Secret, isSynced}, []any{each, secret, app.Platform.Sales != nil})
		}
	}
	if _, err := config.Starter("nowhere"); err == nil {
		t.Error("wrote a starter for an unknown platform")
	}
}

func TestDocumentedExampleLoads(t *testing.T) {
	manual, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	enterTempDir(t)
	t.Setenv("ERP_SECRET", secret)
	_, example, _ := strings.Cut(string(manual), "```toml\n")
	example, _, _ = strings.Cut(example, "```")
	c := load(t, example)
	equal(t, []int{len(c.Apps), len(c.Schedules), len(c.Warnings)}, []int{1, 1, 0})
}

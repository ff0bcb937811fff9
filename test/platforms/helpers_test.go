package platforms_test

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	day = 24 * time.Hour

	appKey     = "123456"
	secretMark = "Zq7secret"
	appSecret  = secretMark + "+of/the=app"
	signSecret = secretMark + "-for-signing"

	// Both hosts lead to the mock, through an in-memory listener.
	apiHost  = "127.0.0.1:1"
	authHost = "127.0.0.1:2"
)

var platforms = []struct {
	name string
	new  func() *platform
}{
	{"jushuitan", jushuitan},
	{"jushuitan own app", jushuitanOwnApp},
	{"pinduoduo", pinduoduo},
	{"douyin", douyin},
	{"douyin own app", douyinOwnApp},
	{"jd", jd},
	{"kuaishou", kuaishou},
	{"wangdiantong", wangdiantong},
	{"1688", alibaba1688},
	{"wechat", wechat},
}

func TestMain(m *testing.M) {
	// Months of refreshes are thousands of commits, and none needs a real disk.
	if dir, err := os.MkdirTemp("/dev/shm", "signpace-platforms"); err == nil {
		defer os.RemoveAll(dir)
		os.Setenv("GOTMPDIR", dir)
	}
	m.Run()
}

// A fixture is a daemon whose app "a" calls a mock.
type fixture struct {
	*daemontest.Env
	*mock
}

func always(*platform) bool { return true }

func hasTokens(p *platform) bool { return p.tokens.life > 0 }

// forEach runs a test on each platform to which it applies.
func forEach(t *testing.T, applies func(*platform) bool, test func(*fixture)) {
	for _, entry := range platforms {
		if p := entry.new(); applies(p) {
			t.Run(entry.name, func(t *testing.T) { run(t, p, test) })
		}
	}
}

// run runs a test under fake time, with a session that is ready for use.
func run(t *testing.T, p *platform, test func(*fixture)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2027, 3, 1, 10, 17, 0, 0, china)))
		f := &fixture{mock: &mock{platform: p, t: t}}
		f.validTo = map[string]time.Time{}
		f.Env = daemontest.NewWithProxy(t, f.toml(), func(*sandbox.Sandbox) http.Handler { return f.mock })
		if hasTokens(p) && !p.tokens.own {
			daemontest.Must[apitypes.Session](f.Env, "PUT "+sessionPath, `{"code":"`+goodCode+`"}`)
		}
		f.Advance(time.Second)
		test(f)
		f.wantNoSecrets()
		f.Stop()
		time.Sleep(time.Minute) // the mock's slow replies end
	})
}

var sessionPath = daemontest.SessionPath("a", "main")

func (f *fixture) toml() string { return `public_url = "http://127.0.0.1:3"` + "\n" + f.app("a") }

// app returns the configuration of an app on the platform.
func (p *platform) app(name string) string {
	lines := []string{
		"[apps." + name + "]",
		fmt.Sprintf("platform = %q", p.name),
		fmt.Sprintf("endpoint = %q", "http://"+apiHost+p.path),
		fmt.Sprintf("key = %q", appKey),
		fmt.Sprintf("secret = %q", appSecret),
		p.settings,
	}
	if p.tokenHost != "" {
		lines = append(lines, fmt.Sprintf("auth_endpoint = %q", "http://"+p.tokenHost))
	}
	return strings.Join(lines, "\n") + "\n"
}

// job returns a write with these business parameters.
func (f *fixture) job(params string) string {
	field := "params"
	if f.inBody {
		field = "body"
	}
	return fmt.Sprintf(`{"app":"a","method":%q,%q:%s}`, f.write, field, cmp.Or(params, `{"n":1}`))
}

func (f *fixture) session() apitypes.Session { return f.Session("a", "main") }

func (f *fixture) wantState(id, state string) {
	f.t.Helper()
	if job := f.Job(id); job.State != state {
		f.t.Fatalf("at %s the job is %s %s, want %s: %+v", time.Now().In(china), job.State, job.WaitingFor, state, job.History)
	}
}

// wantWorking checks that a job succeeds without a wait.
func (f *fixture) wantWorking() {
	f.t.Helper()
	id := f.Submit(f.job(""))
	f.Advance(15 * time.Second)
	f.wantState(id, "succeeded")
}

func (f *fixture) wantHealthy() {
	f.t.Helper()
	if health := f.Status().Health; health.Status != apitypes.OK {
		f.t.Fatalf("at %s health is %+v", time.Now().In(china), health)
	}
}

func (f *fixture) wantNoLapse() {
	f.t.Helper()
	f.locked(func() { equal(f.t, "lapses", f.lapses, 0) })
}

// wantNoSecrets searches the log, the daemon's reports and any further texts.
func (f *fixture) wantNoSecrets(texts ...string) {
	f.t.Helper()
	texts = append(texts, f.Log())
	for _, path := range []string{"/v1/status", "/v1/sessions", "/v1/jobs", "/v1/syncs", "/healthz", "/metrics"} {
		texts = append(texts, f.Do("GET "+path, "").Body)
	}
	for _, text := range texts {
		if i := max(strings.Index(text, secretMark), strings.Index(text, tokenMark)); i >= 0 {
			f.t.Errorf("a secret shows: %s", text[max(i-300, 0):min(i+60, len(text))])
		}
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func atMost(t *testing.T, what string, got, limit int) {
	t.Helper()
	if got > limit {
		t.Errorf("%s: got %d, want at most %d", what, got, limit)
	}
}

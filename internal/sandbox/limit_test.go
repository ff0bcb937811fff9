package sandbox_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestRate(t *testing.T) {
	run(t, "the window slides", func(_ *testing.T, env *testEnv) {
		env.configureApp("kuaimai", sandbox.App{Rate: 2})
		env.expect(emptyCall("kuaimai"), "")
		time.Sleep(900 * time.Millisecond)
		env.expect(emptyCall("kuaimai"), "")
		time.Sleep(99 * time.Millisecond)
		env.expect(emptyCall("kuaimai"), sandbox.RefusedRate)
		time.Sleep(time.Millisecond)
		env.expect(emptyCall("kuaimai"), "")
		env.expect(emptyCall("kuaimai"), sandbox.RefusedRate)
	})
	run(t, "a method's rate does not limit other methods", func(_ *testing.T, env *testEnv) {
		env.configureApp("taobao", sandbox.App{Rate: 2, Window: time.Minute, MethodRates: map[string]int{"a.b": 1}})
		env.expect(emptyCall("taobao"), "")
		env.expect(emptyCall("taobao"), sandbox.RefusedRate, "limited-by-api-access-count", "60 more seconds")
		env.expect(routerCall("taobao", "c.d", nil), "")
		env.expect(routerCall("taobao", "c.d", nil), sandbox.RefusedRate, "limited-by-app-api-access-count")
	})
	run(t, "new settings keep the counts", func(t *testing.T, env *testEnv) {
		env.expect(emptyCall("taobao"), "")
		env.configureApp("taobao", sandbox.App{Rate: 1, BareLimit: true})
		got := env.expect(emptyCall("taobao"), sandbox.RefusedRate)
		if got.status != http.StatusTooManyRequests || got.header.Get("Retry-After") != "" {
			t.Errorf("not a bare 429: %+v", got)
		}
	})
}

func TestBan(t *testing.T) {
	forms := map[string]string{"taobao": "This ban will last for 20 more seconds", "opf": `"code":"200"`}
	for _, platform := range platforms {
		run(t, platform, func(t *testing.T, env *testEnv) {
			env.configureApp(platform, sandbox.App{Rate: 1, Ban: 30 * time.Second})
			env.expect(emptyCall(platform), "")
			env.expect(emptyCall(platform), sandbox.RefusedRate)
			time.Sleep(10500 * time.Millisecond)
			got := env.expect(emptyCall(platform), sandbox.RefusedBan, forms[platform])
			if forms[platform] == "" && (got.status != http.StatusTooManyRequests || got.header.Get("Retry-After") != "20") {
				t.Errorf("want 429 and 20 seconds, got %+v", got)
			}
			time.Sleep(19500 * time.Millisecond)
			env.expect(emptyCall(platform), "")
		})
	}
}

func TestQuotaResetsAtMidnightInChina(t *testing.T) {
	for platform, form := range map[string]string{"taobao": "limited-by-app-access-count", "opf": `"code":"210"`, "bool": "Too Many"} {
		run(t, platform, func(_ *testing.T, env *testEnv) {
			env.configureApp(platform, sandbox.App{DailyQuota: 1})
			env.expect(emptyCall(platform), "")
			time.Sleep(16*time.Hour - time.Second) // a bubble starts at 08:00 GMT+8
			env.expect(emptyCall(platform), sandbox.RefusedQuota, form)
			time.Sleep(time.Second)
			env.expect(emptyCall(platform), "")
		})
	}
}

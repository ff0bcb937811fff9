package sandbox_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestRate(t *testing.T) {
	run(t, "the window slides", func(_ *testing.T, r *rig) {
		r.set("kuaimai", sandbox.App{Rate: 2})
		r.expect(plain("kuaimai"), "")
		time.Sleep(900 * time.Millisecond)
		r.expect(plain("kuaimai"), "")
		time.Sleep(99 * time.Millisecond)
		r.expect(plain("kuaimai"), sandbox.RefusedRate)
		time.Sleep(time.Millisecond)
		r.expect(plain("kuaimai"), "")
		r.expect(plain("kuaimai"), sandbox.RefusedRate)
	})
	run(t, "a method's rate spares other methods", func(_ *testing.T, r *rig) {
		r.set("taobao", sandbox.App{Rate: 2, Window: time.Minute, MethodRates: map[string]int{"a.b": 1}})
		r.expect(plain("taobao"), "")
		r.expect(plain("taobao"), sandbox.RefusedRate, "limited-by-api-access-count", "60 more seconds")
		r.expect(router("taobao", "c.d", nil), "")
		r.expect(router("taobao", "c.d", nil), sandbox.RefusedRate, "limited-by-app-api-access-count")
	})
	run(t, "new settings keep the counts", func(t *testing.T, r *rig) {
		r.expect(plain("taobao"), "")
		r.set("taobao", sandbox.App{Rate: 1, BareLimit: true})
		got := r.expect(plain("taobao"), sandbox.RefusedRate)
		if got.status != http.StatusTooManyRequests || got.header.Get("Retry-After") != "" {
			t.Errorf("not a bare 429: %+v", got)
		}
	})
}

func TestBan(t *testing.T) {
	forms := map[string]string{"taobao": "This ban will last for 20 more seconds", "opf": `"code":"200"`}
	for _, platform := range platforms {
		run(t, platform, func(t *testing.T, r *rig) {
			r.set(platform, sandbox.App{Rate: 1, Ban: 30 * time.Second})
			r.expect(plain(platform), "")
			r.expect(plain(platform), sandbox.RefusedRate)
			time.Sleep(10500 * time.Millisecond)
			got := r.expect(plain(platform), sandbox.RefusedBan, forms[platform])
			if forms[platform] == "" && (got.status != http.StatusTooManyRequests || got.header.Get("Retry-After") != "20") {
				t.Errorf("want 429 and 20 seconds, got %+v", got)
			}
			time.Sleep(19500 * time.Millisecond)
			r.expect(plain(platform), "")
		})
	}
}

func TestQuotaResetsAtMidnightInChina(t *testing.T) {
	for platform, form := range map[string]string{"taobao": "limited-by-app-access-count", "opf": `"code":"210"`, "bool": "Too Many"} {
		run(t, platform, func(_ *testing.T, r *rig) {
			r.set(platform, sandbox.App{DailyQuota: 1})
			r.expect(plain(platform), "")
			time.Sleep(16*time.Hour - time.Second) // a bubble starts at 08:00 GMT+8
			r.expect(plain(platform), sandbox.RefusedQuota, form)
			time.Sleep(time.Second)
			r.expect(plain(platform), "")
		})
	}
}

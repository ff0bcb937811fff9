package daemon_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	replacing      = `"replace":true`
	replaceSetting = `methods."` + stockMethod + `".replace = true`
)

func TestStockEndsAtItsLastValueWhenCallsAreRetried(t *testing.T) {
	withShop(t, "", func(t *testing.T, s *shop) {
		s.setRefusals(func(_, _ string) string {
			if s.calls%5 == 1 {
				return busy
			}
			return ""
		})
		for sku := range 20 {
			s.Submit(setStock(strconv.Itoa(sku), 50))
			s.Submit(setStock(strconv.Itoa(sku), 0, `"session":"main"`))
		}
		s.Advance(time.Hour)
		for sku := range 20 {
			equal(t, fmt.Sprint("SKU ", sku), s.written(strconv.Itoa(sku)), "50 0")
		}
	})
}

func TestAWaitingKeyHoldsUpOnlyItsOwnJobs(t *testing.T) {
	withShop(t, "concurrency = 1\nbackoff = '1m'", func(t *testing.T, s *shop) {
		s.AddSession("erp", "other", month)
		s.refuseValue("50", busy)
		s.Submit(setStock("A", 50, `"session":"main"`))
		urgent := s.Submit(setStock("A", 0, `"session":"main"`, `"priority":9`))
		s.Submit(setStock("B", 7, `"session":"main"`))
		s.Submit(setStock("A", 8, `"session":"other"`))
		s.Advance(5 * time.Second)
		equal(t, "another key", s.written("B"), "7")
		equal(t, "the same key in another session", s.written("A"), "8")
		equal(t, "waiting for", s.Job(urgent).WaitingFor, "order")

		s.Crash()
		s.acceptAll()
		s.Start()
		s.Advance(5 * time.Minute)
		equal(t, "writes", s.written("A"), "8 50 0")
	})
}

func TestAJobJoinsItsKeyWhenItFallsDue(t *testing.T) {
	withShop(t, replaceSetting, func(t *testing.T, s *shop) {
		later := s.Submit(setStock("A", 1, timeField("run_at", time.Hour)))
		s.Submit(setStock("A", 2))
		s.Advance(time.Second)
		equal(t, "writes", s.written("A"), "2")
		equal(t, "waiting for", s.Job(later).WaitingFor, "run_at")
		s.Advance(time.Hour)
		equal(t, "writes", s.written("A"), "2 1")
	})
}

func TestAFloodOfReplacementsCostsAboutOneCallAKey(t *testing.T) {
	withShop(t, `rate = "1/s"`, func(t *testing.T, s *shop) {
		for stock := range 40 {
			for sku := range 5 {
				s.Submit(setStock(strconv.Itoa(sku), stock, replacing))
			}
		}
		s.Advance(time.Hour)
		for sku := range 5 {
			if got := s.written(strconv.Itoa(sku)); !strings.HasSuffix(got, "39") {
				t.Errorf("SKU %d was set to %s", sku, got)
			}
		}
		if s.callCount() > 7 {
			t.Errorf("%d calls for 5 SKUs", s.callCount())
		}
		replaced := s.Job("10")
		equal(t, "a replaced job", replaced.State+" "+replaced.SupersededBy, "canceled 15")
	})
}

func TestAKeyThatIsUpdatedWithoutPauseGetsItsTurn(t *testing.T) {
	withShop(t, `rate = "1/s"`, func(t *testing.T, s *shop) {
		for i := range 40 { // the queue grows faster than it is sent
			s.Submit(setStock(strconv.Itoa(i), 1))
			if i >= 5 {
				s.Submit(setStock("hot", i, replacing))
			}
			s.Advance(300 * time.Millisecond)
		}
		if s.written("hot") == "" {
			t.Error("the key was never sent")
		}
	})
}

func TestAJobThatComesBackForARetryIsReplaced(t *testing.T) {
	withShop(t, replaceSetting, func(t *testing.T, s *shop) {
		s.refuseValue("50", busy)
		first := s.Submit(setStock("A", 50))
		s.Advance(shopLatency / 2)
		equal(t, "state", s.Job(first).State, "running")
		second := s.Submit(setStock("A", 0))
		s.Advance(time.Hour)
		equal(t, "replaced by", s.Job(first).SupersededBy, second)
		equal(t, "calls", s.callCount(), 2)
		s.wantError("POST /v1/jobs/"+first+"/retry", "", http.StatusConflict, "was replaced by job "+second)
	})
}

func TestMethodSettingsDecideWhatIsOrderedAndReplaced(t *testing.T) {
	own := func(sku string, stock int) string {
		return stockJob("x.stock.set", fmt.Sprintf(`"skuOuterIds":%q,"stockNum":%d`, sku, stock))
	}
	const ownKey = `methods."x.stock.set".ordering_key = ["skuOuterIds", "absent"]` + "\n"
	for name, tc := range map[string]struct {
		settings string
		jobs     []string
		want     string
	}{
		"no replacing by default": {"", []string{setStock("A", 1), setStock("A", 2, `"priority":1`)}, "1 2"},
		"built-in key turned off": {`methods."` + stockMethod + `".ordering_key = []`, []string{setStock("A", 1), setStock("A", 2, `"priority":1`)}, "2 1"},
		"built-in key replaces":   {replaceSetting, []string{setStock("A", 1), setStock("A", 2)}, "2"},
		"a job declines":          {replaceSetting, []string{setStock("A", 1), setStock("A", 2, `"replace":false`)}, "1 2"},
		"additions all count":     {replaceSetting, []string{setStock("A", 1), addStock("A", 2), addStock("A", 2)}, "1 +2 +2"},
		"own key":                 {ownKey, []string{own("A", 1), own("A", 2)}, "1 2"},
		"own key replaces":        {ownKey + `methods."x.stock.set".replace = true`, []string{own("A", 1), own("A", 2), own("B", 3)}, "2"},
		"another method stays": {"", []string{
			stockJob("x.stock.set", `"skuOuterIds":"A","stockNum":1`, `"ordering_key":"k"`), setStock("A", 2, `"ordering_key":"k"`, replacing),
		}, "1 2"},
	} {
		t.Run(name, func(t *testing.T) {
			withShop(t, "concurrency = 1\n"+tc.settings, func(t *testing.T, s *shop) {
				daemontest.Must[struct{}](s.Env, "POST /v1/jobs/batch", batchOf(tc.jobs...))
				s.Advance(time.Minute)
				equal(t, "writes", s.written("A"), tc.want)
			})
		})
	}
}

func TestAScheduledJobWaitsForItsKey(t *testing.T) {
	withShop(t, `backoff = "1h"
max_backoff = "1h"
[schedules.reset]
schedule = "@every 10m"
app = "erp"
method = "`+stockMethod+`"
params = {skuOuterIds = "A", stockNum = 0}
label = "nightly reset"`, func(t *testing.T, s *shop) {
		s.refuseValue("50", busy)
		s.Submit(setStock("A", 50))
		s.Advance(30 * time.Minute)
		equal(t, "waiting for", s.Job(s.listed("label=nightly")).WaitingFor, "order")
		s.acceptAll()
		s.Advance(31 * time.Minute)
		contains(t, s.written("A"), "50 0")
	})
}

func TestSkipRepeatSkipsOnlyTheLatestValue(t *testing.T) {
	withShop(t, "", func(t *testing.T, s *shop) {
		row := func(stock int) string {
			return setStock("A", stock, `"skip_repeat":true`, fmt.Sprintf(`"key":"row-%d"`, stock))
		}
		addition := addStock("B", 1, `"skip_repeat":true`, `"key":"add"`)
		submit := func(wantSkipped int, jobs ...string) {
			t.Helper()
			checked := daemontest.Must[apitypes.Checked](s.Env, "POST /v1/jobs/check", batchOf(jobs...))
			equal(t, "duplicates in a dry run", checked.Duplicates, wantSkipped)
			equal(t, "duplicates", strings.Count(s.Do("POST /v1/jobs/batch", batchOf(jobs...)).Body, `"duplicate":true`), wantSkipped)
			s.Advance(time.Minute)
		}
		submit(1, row(10), row(0), row(0), row(10))
		submit(0, row(10)) // buyers may have taken the first 10
		s.refuseValue("3", refused)
		submit(0, row(3))
		s.acceptAll()
		submit(0, row(3))
		equal(t, "writes", s.written("A"), "10 0 10 10 3")

		submit(0, addition, setStock("B", 5))
		submit(1, addition)
		equal(t, "writes", s.written("B"), "+1 5")
	})
}

func TestARetryDoesNotUndoALaterWriteUnlessForced(t *testing.T) {
	withShop(t, "", func(t *testing.T, s *shop) {
		s.refuseValue("50", refused)
		stale := s.Submit(setStock("A", 50))
		s.Submit(setStock("A", 0))
		s.Submit(setStock("B", 50, `"label":"sheet 1"`))
		s.Submit(setStock("C", 50, `"label":"sheet 2"`))
		s.Advance(time.Minute)
		s.acceptAll()

		s.wantError("POST /v1/jobs/"+stale+"/retry", "", http.StatusConflict, "a later job")
		s.wantError("POST /v1/jobs/"+stale+"/retry", `{"force":false}`, http.StatusConflict, "a later job")
		changed := daemontest.Must[apitypes.Changed](s.Env, "POST /v1/jobs/retry", `{"state":"failed","label":"sheet 1"}`)
		equal(t, "retried by label", changed.Changed, 1)
		changed = daemontest.Must[apitypes.Changed](s.Env, "POST /v1/jobs/retry", `{"state":"failed"}`)
		equal(t, "retried and skipped", [2]int{changed.Changed, changed.Skipped}, [2]int{1, 1})
		s.Advance(time.Minute)
		equal(t, "writes", s.written("A")+", "+s.written("B")+", "+s.written("C"), "0, 50, 50")

		daemontest.Must[struct{}](s.Env, "POST /v1/jobs/"+stale+"/retry", `{"force":true}`)
		s.Advance(time.Minute)
		equal(t, "writes", s.written("A"), "0 50")
	})
}

func TestARetryIsRefusedAfterTheLaterWriteIsPruned(t *testing.T) {
	withShop(t, "", func(_ *testing.T, s *shop) {
		s.refuseValue("50", refused)
		stale := s.Submit(setStock("A", 50))
		later := s.Submit(setStock("A", 0))
		s.Advance(s.Config().Retention + day)
		s.wantError("GET /v1/jobs/"+later, "", http.StatusNotFound, "")
		s.wantError("POST /v1/jobs/"+stale+"/retry", "", http.StatusConflict, "older than retention")
	})
}

func TestABadJobIsNamedAndNothingIsQueued(t *testing.T) {
	withShop(t, `methods."x.set".ordering_key = ["sku"]`, func(t *testing.T, s *shop) {
		for job, want := range map[string]string{
			setStock("A", 1, `"callback":"nobody"`):                                                "jobs[1].callback: there is no callback",
			setStock("A", 1, `"callback":"http://127.0.0.1:1/x"`):                                  "not a URL",
			stockJob("x.create", "", replacing):                                                    "jobs[1].replace: needs an ordering_key",
			addStock("A", 1, replacing):                                                            "jobs[1].replace: this call adds",
			stockJob("x.set", `"id":1`):                                                            "has none of sku",
			setStock("A", 1, timeField("expires_at", -time.Second)):                                "is in the past",
			setStock("A", 1, `"expires_at":"soon"`):                                                "jobs[1].expires_at: ",
			setStock("A", 1, timeField("expires_at", time.Minute), timeField("run_at", time.Hour)): "later than run_at",
			setStock("A", 1, `"label":"a\u001b[2J"`):                                               "jobs[1].label: holds a control",
			setStock("A", 1, `"ordering_key":"a\u0000"`):                                           "jobs[1].ordering_key: holds a control",
		} {
			s.wantError("POST /v1/jobs/batch", batchOf(setStock("B", 1), job), http.StatusBadRequest, want)
		}
		s.wantError("POST /v1/jobs", setStock("A", 1, `"label":"`+strings.Repeat("x", 5000)+`"`), http.StatusRequestEntityTooLarge, "label")
		s.wantError("POST /v1/call", setStock("A", 1, `"ordering_key":"k"`), http.StatusBadRequest, "only to jobs")
		equal(t, "jobs", s.listed(""), "")
	})
}

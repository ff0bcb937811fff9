package daemon_test

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestAnExpiredJobFailsOnTimeAndIsNotSent(t *testing.T) {
	for name, hold := range map[string]func(*shop){
		"paused":        (*shop).pause,
		"behind a job":  func(s *shop) { s.refuseValue("50", busy); s.Submit(setStock("A", 50)) },
		"between tries": func(s *shop) { s.refuseValue("1", busy) },
	} {
		t.Run(name, func(t *testing.T) {
			withShop(t, `backoff = "2m"`, func(t *testing.T, s *shop) {
				hold(s)
				id := s.Submit(setStock("A", 1, timeField("expires_at", time.Minute)))
				s.Submit(setStock("A", 2))
				s.Advance(time.Minute - time.Second)
				equal(t, "state", s.Job(id).State, "queued")
				s.Advance(2 * time.Second)
				equal(t, "state", s.Job(id).State, "failed")
				equal(t, "code", s.Job(id).Error.Code, "expired")
				s.wantError("POST /v1/jobs/"+id+"/retry", `{"force":true}`, http.StatusConflict, "has expired")
				s.acceptAll()
				s.resume()
				s.Advance(time.Hour)
				equal(t, "writes", strings.TrimPrefix(s.written("A"), "50 "), "2")
			})
		})
	}
}

func TestAJobThatExpiresWhileItWaitsForTheLimiterIsNotSent(t *testing.T) {
	withShop(t, `rate = "1/h"`, func(t *testing.T, s *shop) {
		s.Submit(setStock("A", 1))
		id := s.Submit(setStock("B", 1, timeField("expires_at", 59*time.Minute)))
		s.Advance(3 * time.Hour)
		equal(t, "code", s.Job(id).Error.Code, "expired")
		equal(t, "calls", s.callCount(), 1)
	})
}

func TestAJobThatExpiresWhileTheDaemonIsStoppedIsNotSent(t *testing.T) {
	withShop(t, "", func(t *testing.T, s *shop) {
		id := s.Submit(setStock("A", 1, timeField("run_at", time.Second), timeField("expires_at", time.Minute)))
		s.Stop()
		s.Advance(3 * time.Hour)
		s.Start()
		s.Advance(time.Minute)
		equal(t, "code", s.Job(id).Error.Code, "expired")
		equal(t, "calls", s.callCount(), 0)
	})
}

func TestWaitAnswersWhenTheJobEndsOrTheTimeIsUp(t *testing.T) {
	withShop(t, "", func(t *testing.T, s *shop) {
		route := "GET /v1/jobs/" + s.Submit(setStock("A", 1, timeField("run_at", 9*time.Minute))) + "?wait="
		began := time.Now()
		equal(t, "state", daemontest.Must[apitypes.Job](s.Env, route+"30s", "").State, "queued")
		equal(t, "time", time.Since(began), 30*time.Second)
		equal(t, "state", daemontest.Must[apitypes.Job](s.Env, route+"10m", "").State, "succeeded")
		equal(t, "time", time.Since(began).Truncate(time.Second), 9*time.Minute)

		s.wantError(route+"30", "", http.StatusBadRequest, "wait: ")
		s.wantError(route+"-1s", "", http.StatusBadRequest, "wait: ")
		s.wantError(route+"1h", "", http.StatusBadRequest, "wait: is longer than 10m")
		s.wantError("GET /v1/jobs/99?wait=5m", "", http.StatusNotFound, "99")
	})
}

func TestWaitDoesNotHoldUpAShutdownOrReload(t *testing.T) {
	withShop(t, "", func(t *testing.T, s *shop) {
		id := s.Submit(setStock("A", 1, timeField("run_at", time.Hour)))
		answer := make(chan daemontest.Reply)
		go func() { answer <- s.Do("GET /v1/jobs/"+id+"?wait=10m", "") }()
		s.Advance(time.Second)
		began := time.Now()
		equal(t, "reload", s.Reload(erp()), nil)
		equal(t, "stop", s.Daemon.Stop(), nil)
		contains(t, (<-answer).Body, `"state":"queued"`)
		equal(t, "time", time.Since(began).Truncate(time.Second), 0)
	})
}

func TestFailedJobsWarnInGroupsUntilTheyAreDealtWith(t *testing.T) {
	withShop(t, "", func(t *testing.T, s *shop) {
		s.refuseValue("50", refused)
		other := s.Submit(stockJob("x.set", `"stockNum":50`))
		for sku := range 30 {
			s.Submit(setStock(strconv.Itoa(sku), 50))
		}
		s.Submit(setStock("good", 1))
		s.Advance(9 * time.Hour)
		condition := s.Condition("jobs_failed")
		if condition == nil {
			t.Fatal("no condition")
		}
		equal(t, "severity", condition.Severity, apitypes.Warning)
		equal(t, "count", condition.Count, 31)
		contains(t, condition.Message, "30 of "+stockMethod+" with code 9002, 1 of x.set with code 9002")

		later := s.Submit(setStock("0", 1))
		s.Advance(time.Minute)
		equal(t, "after a later success", s.Condition("jobs_failed").Count, 30)
		equal(t, "a success is not dismissed", s.Do("POST /v1/jobs/"+later+"/dismiss", "").Status, 409)
		s.Do("POST /v1/jobs/"+other+"/dismiss", "")
		s.Do("POST /v1/jobs/"+other+"/dismiss", "")
		equal(t, "actions", len(s.Job(other).Actions), 1)
		s.Stop()
		s.Start()
		equal(t, "after a dismissal", s.Condition("jobs_failed").Count, 29)
		s.Do("POST /v1/jobs/"+other+"/retry", "")
		s.Advance(time.Minute)
		equal(t, "after it has failed again", s.Condition("jobs_failed").Count, 30)
		contains(t, s.Do("POST /v1/jobs/dismiss", `{"state":"failed"}`).Body, `"changed":30,"skipped":0`)
		equal(t, "condition", s.Condition("jobs_failed"), nil)
	})
}

func TestTheCountOfFailedJobsSaysWhenItIsCapped(t *testing.T) {
	withShop(t, "", func(t *testing.T, s *shop) {
		s.pause()
		s.SubmitMany(1001, stockJob("x.set", "", timeField("expires_at", time.Minute)))
		s.Advance(2 * time.Minute)
		contains(t, s.Condition("jobs_failed").Message, "at least 1000 jobs")
	})
}

func TestListsFindJobsByLabelAndOrderingKey(t *testing.T) {
	withShop(t, "", func(t *testing.T, s *shop) {
		s.Submit(setStock("A", 1, `"label":"库存.xlsx:2"`))
		s.Submit(setStock("B", 1, `"label":"库存.xlsx:3"`))
		s.Submit(setStock("A", 2, `"label":"100%"`))
		equal(t, "by label", s.listed("label="+url.QueryEscape("存.xlsx")), "2 1")
		equal(t, "by label", s.listed("label=%25"), "3")
		equal(t, "by key", s.listed("ordering_key="+url.QueryEscape(s.Job("1").OrderingKey)), "3 1")
	})
}

func TestListsShowAShortViewOfTheParameters(t *testing.T) {
	run(t, erp()+daemontest.App("sms", "yihuitong"), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		const viaParams, viaBody = `{"app":"erp","method":"x.set",`, `{"app":"sms","method":"POST /x",`
		long := strings.Repeat("长", 2000)
		for job, want := range map[string]string{
			viaParams + `"params":{"id":7091800003790954036,"t":"a\nb"}}`: "id=7091800003790954036 t=a b",
			viaParams + `"params":null,"body":null}`:                      "",
			viaParams + `"params":{"id":1,"t":"` + long + `"}}`:           "id=1 t=" + long[:3*113] + "…",
			viaBody + `"body":{"to":["1", "2"]}}`:                         `to=["1","2"]`,
			viaBody + `"body":[1,2]}`:                                     "[1,2]",
			viaBody + `"body":["` + long + `"]}`:                          `["` + long[:3*118] + "…",
		} {
			r.Submit(job)
			listed := daemontest.Must[apitypes.Jobs](r, "GET /v1/jobs?limit=1", "").Jobs[0]
			if listed.Summary != want || listed.Params != nil || listed.Body != nil {
				t.Errorf("got %q, want %q and no payload", listed.Summary, want)
			}
		}
	})
}

package callback_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestEachFinalStateIsPostedAndVerifies(t *testing.T) {
	withReceiver(t, withCallback(secret), func(t *testing.T, r *receiver) {
		finish := func(job string) string {
			id := r.Submit(job)
			r.Advance(time.Second)
			return id
		}
		change := func(route, body string) {
			daemontest.Must[struct{}](r.Env, "POST "+route, body)
			r.Advance(time.Second)
		}
		id := finish(job(`"label":"row 2"`))
		equal(t, "succeeded", r.types(id), "job.succeeded")
		for _, m := range r.messages() {
			stored := r.Job(id)
			equal(t, "timestamp", m.Timestamp, stored.FinishedAt)
			equal(t, "label", m.Data.Label, "row 2")
			equal(t, "reply", string(m.Data.Reply), string(stored.Reply))
			equal(t, "body", string(m.Data.Body), `{"tid":7091800003790954036,"text":"<会员>"}`)
		}

		r.Inject(sandbox.Fault{Platform: "yihuitong", Kind: sandbox.FaultDrop})
		id = finish(job())
		change("/v1/jobs/"+id+"/settle", `{"done":false}`)
		change("/v1/jobs/"+id+"/retry", "")
		equal(t, "settled and retried", r.types(id), "job.uncertain job.failed job.succeeded")

		change("/v1/apps/sms/pause", "")
		id = finish(job())
		change("/v1/jobs/"+id+"/cancel", "")
		equal(t, "canceled", r.types(id), "job.canceled")
		equal(t, "expired", r.types(finish(job(timeField("expires_at", time.Second)))), "job.failed")
		id = finish(job(`"ordering_key":"k"`))
		finish(job(`"ordering_key":"k","replace":true`))
		equal(t, "replaced", r.types(id), "job.canceled")

		r.Advance(day)
		equal(t, "requests", len(r.requestIDs()), 7)
		equal(t, "different ids", len(slices.Compact(slices.Sorted(slices.Values(r.requestIDs())))), 7)
	})
}

func TestAScheduleNamesACallback(t *testing.T) {
	const schedule = "[schedules.s]\nschedule = '@every 1h'\napp = 'sms'\nmethod = 'GET /x'\ncallback = 'mine'"
	withReceiver(t, withCallback(secret)+schedule, func(t *testing.T, r *receiver) {
		r.Advance(150 * time.Minute)
		equal(t, "messages", len(r.messages()), 2)
	})
}

func TestAResultSurvivesACrashAndKeepsItsID(t *testing.T) {
	withReceiver(t, withCallback(secret), func(t *testing.T, r *receiver) {
		r.answer(0)
		id := r.Submit(job())
		r.Advance(time.Second)
		r.Crash()
		r.answer(http.StatusOK)
		r.Start()
		r.Advance(time.Second)
		equal(t, "types", r.types(id), "job.succeeded")
		if ids := r.requestIDs(); len(ids) != 2 || ids[0] != ids[1] {
			t.Errorf("got the ids %q, want one id twice", ids)
		}
	})
}

func TestAReceiverThatIsDownDelaysNoJobAndCatchesUp(t *testing.T) {
	for want, fail := range map[string]func(*receiver){
		"connection refused":   func(r *receiver) { r.Receiver.SetDown(true) },
		"HTTP 503":             func(r *receiver) { r.answer(http.StatusServiceUnavailable) },
		"no answer within 15s": func(r *receiver) { r.answer(0) },
	} {
		t.Run(want, func(t *testing.T) {
			withReceiver(t, withCallback(secret), func(t *testing.T, r *receiver) {
				fail(r)
				r.SubmitMany(70, job())
				r.Advance(10 * time.Second)
				equal(t, "succeeded", r.Status().Jobs.Succeeded, 70)
				r.Advance(3 * time.Hour)
				contains(t, r.warning(), "70 results")
				contains(t, r.warning(), want)
				if n := len(r.requestIDs()); n > 70*20 {
					t.Errorf("%d requests; there is no back-off", n)
				}

				r.Receiver.SetDown(false)
				r.answer(http.StatusOK)
				r.Advance(2 * time.Minute)
				equal(t, "messages", len(r.messages()), 70)
				equal(t, "warning", r.warning(), "")
			})
		})
	}
}

func TestRefusedResultsDoNotHoldUpTheOthers(t *testing.T) {
	withReceiver(t, withCallback(secret), func(t *testing.T, r *receiver) {
		r.answerWith(func(m message) int {
			if m.Data.Label == "bad" {
				return http.StatusInternalServerError
			}
			return http.StatusOK
		})
		r.SubmitMany(70, job(`"label":"bad"`))
		r.Advance(3 * time.Hour)
		before := len(r.requestIDs())
		for range 10 {
			id := r.Submit(job())
			r.Advance(time.Second)
			equal(t, "types", r.types(id), "job.succeeded")
			r.Advance(2 * time.Minute)
		}
		contains(t, r.warning(), "70 results")
		if n := len(r.requestIDs()) - before; n > 3*70 {
			t.Errorf("%d requests; the refused results are not backed off", n)
		}
	})
}

func TestARefusedResultDoesNotHideThatTheReceiverIsBack(t *testing.T) {
	withReceiver(t, withCallback(secret), func(t *testing.T, r *receiver) {
		r.Receiver.SetDown(true)
		r.Submit(job(`"label":"bad"`))
		r.Advance(time.Second)
		r.SubmitMany(5, job())
		r.Advance(3 * time.Hour)
		r.answerWith(func(m message) int {
			if m.Data.Label == "bad" {
				return http.StatusInternalServerError
			}
			return http.StatusOK
		})
		r.Receiver.SetDown(false)
		r.Advance(2 * time.Minute)
		equal(t, "messages", len(r.messages()), 5)
		before := len(r.requestIDs())
		r.Advance(30 * time.Minute)
		equal(t, "tries of the refused result", len(r.requestIDs())-before, 0)
	})
}

func TestAReloadMendsAWrongSecretAndNoSecretIsShown(t *testing.T) {
	withReceiver(t, withCallback(otherSecret), func(t *testing.T, r *receiver) {
		r.SubmitMany(5, job())
		r.Advance(3 * time.Hour)
		contains(t, r.warning(), "HTTP 401")
		shown := r.Do("GET /v1/status", "").Body + r.Do("GET /v1/jobs/1", "").Body + r.Do("GET /metrics", "").Body
		equal(t, "reload", r.Reload(withCallback(secret)), nil)
		r.Advance(time.Second)
		equal(t, "messages", len(r.messages()), 5)
		for _, hidden := range []string{secret[6:], otherSecret[6:], urlSecret} {
			equal(t, hidden+" is shown", strings.Contains(shown+r.Log(), hidden), false)
		}
	})
}

func TestResultsForARemovedCallbackWarnAndAreKept(t *testing.T) {
	withReceiver(t, withCallback(secret), func(t *testing.T, r *receiver) {
		id := r.Submit(job(timeField("run_at", time.Minute)))
		equal(t, "reload", r.Reload(sms), nil)
		r.Advance(time.Hour)
		contains(t, r.warning(), "no longer in the configuration")
		equal(t, "reload", r.Reload(withCallback(secret)), nil)
		r.Advance(time.Second)
		equal(t, "types", r.types(id), "job.succeeded")
		equal(t, "warning", r.warning(), "")
	})
}

package upstream_test

import (
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestMethodThatAlwaysRefusesTheSessionFailsAlone(t *testing.T) {
	reply := when("x.bad", answer(200, `{"success":false,"code":"invalid_session"}`), kuaimaiOK)
	withMock(t, app("kuaimai"), reply, func(t *testing.T, m *mock) {
		m.SubmitMany(30, job("x.bad"))
		m.SubmitMany(1000, job("x.good"))
		m.Advance(10 * time.Minute)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 1000, Failed: 30})
		equal(t, "session", m.Session("a", "main").State, "active")
	})
}

func TestWrongImportedTokenFailsNoJob(t *testing.T) {
	withMock(t, app("opf"), answer(200, `{"code":"20","errorCode":"isv-@@-session"}`), func(t *testing.T, m *mock) {
		m.SubmitMany(200, job("x.update"))
		for range 3 {
			m.Advance(time.Hour)
			equal(t, "session", m.Session("a", "main").State, "expired")
			m.AddSession("a", "main", 30*day)
		}
		equal(t, "failed", m.counts().Failed, 0)
	})
}

func TestJobThatAloneIsThrottledFails(t *testing.T) {
	withMock(t, app("bool"), when("bad=1", answer(429, ""), boolOK), func(t *testing.T, m *mock) {
		bad := m.Submit(`{"app":"a","method":"POST /send","params":{"bad":1}}`)
		for range 180 {
			m.Submit(job("POST /send"))
			m.Advance(time.Minute)
		}
		equal(t, "the bad job", m.Job(bad).State, "failed")
		equal(t, "the good jobs", m.counts().Succeeded, 180)
	})
}

func TestLongBanFailsNoJob(t *testing.T) {
	withMock(t, app("bool"), during(5*time.Hour, answer(429, ""), boolOK), func(t *testing.T, m *mock) {
		m.SubmitMany(5, job("POST /send"))
		m.Advance(6 * time.Hour)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 5})
	})
}

func TestJobThatAlwaysSpendsTheQuotaFails(t *testing.T) {
	withMock(t, app("bool", `codes = {"40009" = "quota"}`), when("bad=1", answer(200, `{"code":40009}`), boolOK), func(t *testing.T, m *mock) {
		m.Submit(`{"app":"a","method":"POST /send","params":{"bad":1}}`)
		m.Advance(time.Second)
		m.SubmitMany(50, job("POST /send"))
		m.Advance(4 * day)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 50, Failed: 1})
	})
}

func TestResumeLiftsAQuotaHoldOrABan(t *testing.T) {
	for name, refusal := range map[string]replyFunc{
		"app quota":     answer(200, `{"code":"210","errorCode":"-@@"}`),
		"session quota": answer(200, `{"code":"220","errorCode":"-@@"}`),
		"ban": func(w http.ResponseWriter, _ string) {
			w.Header().Set("Retry-After", "36000")
			w.WriteHeader(http.StatusTooManyRequests)
		},
	} {
		withMock(t, app("opf"), during(time.Second, refusal, answer(200, `{}`)), func(t *testing.T, m *mock) {
			id := m.Submit(job("x.update"))
			m.Advance(time.Minute)
			equal(t, name+" before", m.Job(id).State, "queued")
			daemontest.Must[apitypes.App](m.Env, "POST /v1/apps/a/resume", "")
			m.Advance(time.Minute)
			equal(t, name+" after", m.Job(id).State, "succeeded")
		})
	}
}

func TestMethodRulesMatchOnVerbAndPath(t *testing.T) {
	toml := app("bool", `[apps.a.methods."GET /open/send"]`, "idempotent = false", `[apps.a.methods."GET /users/{name}"]`, `rate = "1/m"`)
	withMock(t, toml, when("/open/s", answer(504, ""), boolOK), func(t *testing.T, m *mock) {
		for _, method := range []string{"GET /open/send?to=1", "get  /open/send/", "GET /open/s%65nd"} {
			id := m.Submit(job(method))
			m.Advance(time.Hour)
			equal(t, method, m.Job(id).State, "uncertain")
			equal(t, "the method as shown", m.Job(id).Method, method)
		}
		for _, name := range []string{"li", "wang?full=1", "zhao"} {
			m.Submit(job("GET /users/" + name))
		}
		m.Advance(90 * time.Second)
		equal(t, "calls at one a minute", m.sent("/users/"), 2)
		equal(t, "the path as sent", m.sent("/users/wang?full=1"), 1)
	})
}

func TestMemoryDoesNotGrowWithIDsInThePath(t *testing.T) {
	if testing.Short() {
		t.Skip("makes thousands of calls")
	}
	const jobs = 20_000
	heap := func() int {
		runtime.GC()
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	withMock(t, app("bool", `rate = "1/h"`), boolOK, func(t *testing.T, m *mock) {
		before := heap()
		for first := 0; first < jobs; first += 1000 {
			batch := make([]string, 1000)
			for i := range batch {
				batch[i] = job(fmt.Sprintf("GET /orders/%d/items?page=%[1]d", first+i))
			}
			daemontest.Must[struct{}](m.Env, "POST /v1/jobs/batch", `{"jobs":[`+strings.Join(batch, ",")+`]}`)
		}
		m.Advance(2 * time.Hour)
		if perJob := (heap() - before) / jobs; perJob > 100 {
			t.Errorf("each queued job takes %d bytes", perJob)
		}
	})
}

func TestRetryOfACanceledJobKeepsRunAt(t *testing.T) {
	withMock(t, app("bool"), boolOK, func(t *testing.T, m *mock) {
		id := m.Submit(`{"app":"a","method":"POST /send","run_at":"2000-02-01T00:00:00Z"}`)
		daemontest.Must[apitypes.Job](m.Env, "POST /v1/jobs/"+id+"/cancel", "")
		daemontest.Must[apitypes.Job](m.Env, "POST /v1/jobs/"+id+"/retry", "")
		m.Advance(30 * day)
		equal(t, "waiting for", m.Job(id).WaitingFor, "run_at")
		m.Advance(2 * day)
		equal(t, "state", m.Job(id).State, "succeeded")
	})
}

func TestScheduleThatCannotQueueIsACondition(t *testing.T) {
	toml := app("kuaimai", "[schedules.stock]", `schedule = "@hourly"`, `app = "a"`, `method = "x.get"`)
	withMock(t, toml, kuaimaiOK, func(t *testing.T, m *mock) {
		equal(t, "with one session", m.Condition("schedule_failing") != nil, false)
		m.AddSession("a", "second", 30*day)
		contains(t, fmt.Sprint(m.Condition("schedule_failing")), "stock (session: is required")
	})
}

func TestDoctorPingsWithASession(t *testing.T) {
	withMock(t, app("kuaimai"), when("session=", kuaimaiOK, answer(200, `{"success":false,"code":20}`)), func(t *testing.T, m *mock) {
		equal(t, "status", daemontest.Must[apitypes.Diagnosis](m.Env, "POST /v1/doctor", "").Status, apitypes.OK)
	})
}

func TestThrottledJobEndsOnAQuietApp(t *testing.T) {
	withMock(t, app("bool"), when("/send", answer(429, ""), answer(404, `{}`)), func(t *testing.T, m *mock) {
		id := m.Submit(job("POST /send"))
		m.Advance(3 * time.Hour)
		equal(t, "state", m.Job(id).State, "failed")
	})
}

func TestSessionThatIsRefusedWholeFailsAtMostOneJob(t *testing.T) {
	reply := when("x.update", answer(200, `{"success":false,"code":"invalid_session"}`), kuaimaiOK)
	withMock(t, app("kuaimai", `rate = "unlimited"`), reply, func(t *testing.T, m *mock) {
		m.SubmitMany(30, job("x.update"))
		m.Advance(30 * time.Minute)
		// No job fails if another job's refusal marks the session first.
		if counts := m.counts(); counts.Failed > 1 || counts.Queued+counts.Failed != 30 {
			t.Errorf("jobs: %+v", counts)
		}
		equal(t, "session", m.Session("a", "main").State, "expired")
	})
}

func TestResumingTooEarlyFailsNoJob(t *testing.T) {
	withMock(t, app("opf"), answer(200, `{"code":"210","errorCode":"-@@"}`), func(t *testing.T, m *mock) {
		id := m.Submit(job("x.update"))
		for range 6 {
			m.Advance(time.Minute)
			daemontest.Must[apitypes.App](m.Env, "POST /v1/apps/a/resume", "")
		}
		m.Advance(time.Minute)
		equal(t, "state", m.Job(id).State, "queued")
	})
}

func TestRevokedTokenThatIsImportedAgainFailsNoJob(t *testing.T) {
	const (
		refreshed = `{"success":true,"session":{"expiresIn":2592000}}`
		refused   = `{"success":false,"code":"invalid_session"}`
	)
	withMock(t, app("kuaimai"), during(2*time.Hour, answer(200, refreshed), answer(200, refused)), func(t *testing.T, m *mock) {
		tokens := m.AddSession("a", "main", 30*day)
		m.Advance(70 * time.Minute)
		daemontest.Must[apitypes.Session](m.Env, "POST "+daemontest.SessionPath("a", "main")+"/refresh", "")
		m.Advance(3 * time.Hour)
		m.Submit(job("x.update"))
		m.Advance(time.Minute)
		m.Import("a", "main", tokens)
		m.Advance(time.Minute)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Queued: 1})
	})
}

func TestSuccessBeforeARevocationFailsNoJob(t *testing.T) {
	refused := answer(200, `{"success":false,"code":"invalid_session"}`)
	slowOK := func(w http.ResponseWriter, request string) {
		time.Sleep(6 * time.Second)
		kuaimaiOK(w, request)
	}
	// The slow call is accepted before the first refusal, and answered after the second.
	withMock(t, app("kuaimai", "rate = \"2/s\""), when("x.slow", slowOK, when("x.update", refused, kuaimaiOK)), func(t *testing.T, m *mock) {
		m.Submit(job("x.slow"))
		m.Advance(2 * time.Second)
		m.SubmitMany(30, job("x.update"))
		m.Advance(30 * time.Minute)
		if counts := m.counts(); counts.Failed > 1 {
			t.Errorf("jobs: %+v", counts)
		}
	})
}

func TestOvertakenSuccessClearsItsMethod(t *testing.T) {
	refused := answer(200, `{"success":false,"code":"invalid_session"}`)
	slowOK := func(w http.ResponseWriter, request string) {
		time.Sleep(2 * time.Second)
		kuaimaiOK(w, request)
	}
	beforeRevocation := when("bad=1", refused, when("x.slow", slowOK, kuaimaiOK))
	withMock(t, app("kuaimai"), during(5*time.Minute, beforeRevocation, refused), func(t *testing.T, m *mock) {
		m.Submit(`{"app":"a","method":"x.slow","params":{"bad":1}}`)
		m.Advance(time.Minute)
		m.Submit(job("x.slow"))
		m.Advance(time.Second)
		m.Submit(job("x.fast"))
		m.Advance(5 * time.Minute)
		m.SubmitMany(30, job("x.slow"))
		m.Advance(30 * time.Minute)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 2, Failed: 1, Queued: 30})
	})
}

func TestRefusalBeforeAnImportIsNotHeldAgainstAJob(t *testing.T) {
	refused := answer(200, `{"success":false,"code":"invalid_session"}`)
	// Only the second authorisation can be refreshed, and it is revoked just after that.
	refresh := during(2*time.Hour, refused, during(2*time.Hour+time.Minute, kuaimaiOK, refused))
	withMock(t, app("kuaimai"), when("x.update", refused, refresh), func(t *testing.T, m *mock) {
		id := m.Submit(job("x.update"))
		m.Advance(2 * time.Hour)
		daemontest.Must[apitypes.App](m.Env, "POST /v1/apps/a/pause", "")
		m.AddSession("a", "main", 30*day)
		daemontest.Must[apitypes.Session](m.Env, "POST "+daemontest.SessionPath("a", "main")+"/refresh", "")
		daemontest.Must[apitypes.App](m.Env, "POST /v1/apps/a/resume", "")
		m.Advance(3 * time.Hour)
		equal(t, "state", m.Job(id).State, "queued")
	})
}

func TestQuotaFailsNoJobAfterOneLongWait(t *testing.T) {
	withMock(t, app("bool", `codes = {"40009" = "quota"}`), answer(200, `{"code":40009}`), func(t *testing.T, m *mock) {
		m.Submit(job("POST /send"))
		m.Advance(time.Minute)
		m.Stop()
		time.Sleep(2 * day)
		m.Start()
		m.Advance(time.Minute)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Queued: 1})
	})
}

func TestRestartsDuringAnOutageFailNoJob(t *testing.T) {
	withMock(t, app("bool"), during(3*time.Hour, answer(503, ""), boolOK), func(t *testing.T, m *mock) {
		m.Submit(job("GET /report"))
		for range 100 {
			m.Advance(15 * time.Second)
			m.Stop()
			m.Start()
		}
		m.Advance(4 * time.Hour)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 1})
	})
}

func TestDoubtAboutATokenUsesNoAttempts(t *testing.T) {
	refused := answer(200, `{"code":"20","errorCode":"isv-@@-session"}`)
	withMock(t, app("opf", "max_attempts = 2"), during(time.Hour, refused, answer(200, `{}`)), func(t *testing.T, m *mock) {
		id := m.Submit(job("x.update"))
		for range 3 {
			m.Advance(25 * time.Minute)
			m.AddSession("a", "main", 30*day)
		}
		m.Advance(time.Minute)
		equal(t, "state", m.Job(id).State, "succeeded")
	})
}

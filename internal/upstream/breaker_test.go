package upstream_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

func TestBadJobsDoNotStopGoodOnes(t *testing.T) {
	for name, probe := range map[string]replyFunc{
		"the probe succeeds":         boolOK,
		"the probe is refused":       answer(404, `{"code":40001}`),
		"the probe gets a home page": answer(200, "<html>Welcome</html>"),
	} {
		for _, verb := range []string{"GET", "POST"} {
			t.Run(name+" "+verb, func(t *testing.T) {
				reply := when("bad=1", answer(504, ""), when("/orders", boolOK, probe))
				withMock(t, app("bool"), reply, func(t *testing.T, m *mock) {
					m.SubmitMany(8, fmt.Sprintf(`{"app":"a","method":"%s /orders","params":{"bad":1}}`, verb))
					m.SubmitMany(50, job(verb+" /orders"))
					m.Advance(time.Minute)
					equal(t, "good jobs after a minute", m.counts().Succeeded, 50)
					m.Advance(time.Hour)
					want := apitypes.JobCounts{Succeeded: 50, Failed: 8}
					if verb == "POST" {
						want = apitypes.JobCounts{Succeeded: 50, Uncertain: 8}
					}
					equal(t, "jobs", m.counts(), want)
					equal(t, "still taken for an outage", m.Condition("gateway_down") != nil, false)
				})
			})
		}
	}
}

func TestOutageSpendsFewWrites(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates hours of calls")
	}
	down := answer(503, "")
	for name, tc := range map[string]struct {
		platform, method string
		outage, ok       replyFunc
		maxUncertain     int
	}{
		"everything fails":          {"bool", "POST /orders", down, boolOK, 7},
		"only the front is up":      {"bool", "POST /orders", when("/orders", down, answer(404, `{}`)), boolOK, 17},
		"only the ping is up":       {"kuaimai", "x.update", when("x.update", down, kuaimaiOK), kuaimaiOK, 45},
		"probes are throttled":      {"bool", "POST /orders", when("/orders", down, during(time.Minute, down, answer(429, ""))), boolOK, 7},
		"in the platform's format":  {"kuaimai", "x.update", answer(200, `{"success":false,"code":1}`), kuaimaiOK, 7},
		"behind a captive web page": {"opf", "x.update", answer(200, "<html>Sign in</html>"), answer(200, `{}`), 7},
	} {
		t.Run(name, func(t *testing.T) {
			withMock(t, app(tc.platform), during(2*time.Hour, tc.outage, tc.ok), func(t *testing.T, m *mock) {
				m.SubmitMany(300, job(tc.method))
				m.Advance(time.Hour)
				equal(t, "health shows it", m.Condition("gateway_down") != nil, true)
				m.Advance(2 * time.Hour)
				counts := m.counts()
				if counts.Uncertain > tc.maxUncertain || counts.Succeeded+counts.Uncertain != 300 {
					t.Errorf("jobs: %+v", counts)
				}
			})
		})
	}
}

func TestFirewallPageIsAnOutage(t *testing.T) {
	for platform, method := range map[string]string{"kuaimai": "x.get", "yihuitong": "GET /report"} {
		withMock(t, app(platform), during(1500*time.Millisecond, answer(403, "<html>Blocked</html>"), kuaimaiOK), func(t *testing.T, m *mock) {
			m.SubmitMany(100, job(method))
			m.Advance(time.Minute)
			equal(t, platform, m.counts(), apitypes.JobCounts{Succeeded: 100})
		})
	}
}

func TestProbeThatNeverSucceedsDoesNotStopWritesForEver(t *testing.T) {
	down := answer(503, "")
	withMock(t, app("bool"), during(time.Minute, down, when("/orders", boolOK, down)), func(t *testing.T, m *mock) {
		m.SubmitMany(20, job("POST /orders"))
		m.Advance(4 * time.Hour)
		equal(t, "queued", m.counts().Queued, 0)
	})
}

func TestOutagesDoNotAddUpAgainstAJob(t *testing.T) {
	down := answer(503, "")
	// The platform comes back only for the probe, and is down again for the job.
	reply := during(time.Hour, down, during(time.Hour+time.Minute, when("/orders", down, boolOK), boolOK))
	withMock(t, app("bool"), reply, func(t *testing.T, m *mock) {
		id := m.Submit(job("GET /orders"))
		m.Advance(2 * time.Hour)
		equal(t, "state", m.Job(id).State, "succeeded")
	})
}

func TestOutageTakesNoLastAttemptOfALoneJob(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates hours of calls")
	}
	// The one answer makes the breaker count from zero again.
	reply := when("/other", boolOK, during(time.Hour, answer(503, ""), boolOK))
	withMock(t, app("bool"), reply, func(t *testing.T, m *mock) {
		id := m.Submit(job("GET /orders"))
		m.Advance(10 * time.Second)
		m.Submit(job("GET /other"))
		m.Advance(2 * time.Hour)
		equal(t, "state", m.Job(id).State, "succeeded")
	})
}

func TestBadReadStopsNoWriteThoughTheProbeNeverSucceeds(t *testing.T) {
	withMock(t, app("bool"), when("/good", boolOK, answer(503, "")), func(t *testing.T, m *mock) {
		m.Submit(job("GET /bad"))
		m.Advance(5 * time.Second)
		for range 20 {
			m.Submit(job("POST /good"))
			m.Advance(40 * time.Second)
		}
		m.Advance(time.Minute)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 20, Failed: 1})
	})
}

func TestAShortOutageFailsNoJobOfFewAttempts(t *testing.T) {
	for _, attempts := range []int{1, 2, 3, 5} {
		toml := app("kuaimai", fmt.Sprint("max_attempts = ", attempts))
		withMock(t, toml, during(time.Duration(attempts*attempts+2)*time.Second, answer(503, ""), kuaimaiOK), func(t *testing.T, m *mock) {
			m.Submit(job("x.get"))
			m.Advance(10 * time.Minute)
			equal(t, fmt.Sprint("jobs with ", attempts, " attempts"), m.counts(), apitypes.JobCounts{Succeeded: 1})
		})
	}
}

func TestABadJobOnAQuietAppMakesNoMoreCallsThanItMay(t *testing.T) {
	withMock(t, app("kuaimai", "max_attempts = 3"), when("x.get", answer(503, ""), kuaimaiOK), func(t *testing.T, m *mock) {
		m.Submit(job("x.get"))
		m.Advance(10 * time.Minute)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Failed: 1})
		equal(t, "calls", m.sent("x.get"), 3)
	})
}

func TestARevocationAfterABadJobFailsNoGoodJob(t *testing.T) {
	refused := answer(200, `{"success":false,"code":"invalid_session"}`)
	withMock(t, app("kuaimai"), during(2*time.Minute, when("bad=1", refused, kuaimaiOK), refused), func(t *testing.T, m *mock) {
		m.Submit(`{"app":"a","method":"x.update","params":{"bad":1}}`)
		m.Advance(time.Minute)
		m.Submit(job("x.other"))
		m.Advance(2 * time.Minute)
		m.SubmitMany(100, job("x.update"))
		m.Advance(30 * time.Minute)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 1, Failed: 1, Queued: 100})
		equal(t, "session", m.Session("a", "main").State, "expired")
	})
}

func TestAMethodWithoutPermissionDoesNotStopAQuietSession(t *testing.T) {
	withMock(t, app("kuaimai"), when("x.bad", answer(200, `{"success":false,"code":"invalid_session"}`), kuaimaiOK), func(t *testing.T, m *mock) {
		m.Submit(job("x.bad"))
		m.Advance(time.Minute)
		m.Submit(job("x.good"))
		for range 3 {
			m.Advance(time.Minute)
			m.Submit(job("x.bad"))
		}
		m.Advance(time.Minute)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 1, Failed: 4})
		equal(t, "session", m.Session("a", "main").State, "active")
	})
}

func TestABadJobsExcusedAttemptsDoNotOpenTheBreaker(t *testing.T) {
	withMock(t, app("kuaimai", "max_attempts = 3"), when("x.good", kuaimaiOK, answer(503, "")), func(t *testing.T, m *mock) {
		m.Submit(job("x.get"))
		m.Advance(5 * time.Minute)
		m.SubmitMany(5, job("x.good"))
		m.Advance(time.Second)
		equal(t, "good jobs", m.counts().Succeeded, 5)
	})
}

func TestJobsResumeSoonAfterAShortOutage(t *testing.T) {
	withMock(t, app("kuaimai", "max_attempts = 2"), during(2*time.Second, answer(503, ""), kuaimaiOK), func(t *testing.T, m *mock) {
		m.SubmitMany(20, job("x.get"))
		m.Advance(10 * time.Second)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 20})
	})
}

var taobaoOK = answer(200, `{"x_response":{}}`)

func TestABannedPingDoesNotKeepTheBreakerOpen(t *testing.T) {
	banned := answer(200, `{"error_response":{"code":7,"sub_code":"accesscontrol.limited-by-api-access-count","sub_msg":"This ban will last for 3600 more seconds"}}`)
	withMock(t, app("taobao"), when("time.get", banned, during(3*time.Second, answer(503, ""), taobaoOK)), func(t *testing.T, m *mock) {
		m.SubmitMany(20, job("x.get"))
		m.Advance(time.Minute)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 20})
	})
}

func TestAPingDoesNotVouchForARevokedToken(t *testing.T) {
	refused := answer(200, `{"success":false,"code":"invalid_session"}`)
	reply := when("time.get", kuaimaiOK, during(2*time.Minute, when("bad=1", refused, kuaimaiOK), refused))
	withMock(t, app("kuaimai"), reply, func(t *testing.T, m *mock) {
		m.Submit(`{"app":"a","method":"x.update","params":{"bad":1}}`)
		m.Advance(3 * time.Minute)
		m.SubmitMany(20, job("x.update"))
		m.Advance(3 * time.Second)
		m.Submit(job("open.system.time.get"))
		m.Advance(30 * time.Minute)
		equal(t, "jobs", m.counts(), apitypes.JobCounts{Succeeded: 1, Failed: 1, Queued: 20})
	})
}

package platforms_test

import (
	"net/http"
	"testing"
	"time"
)

var unavailable = reply{http.StatusServiceUnavailable, "<html>Service Unavailable</html>"}

// keepWorking sends a job about three times a day, and calls check after each.
func (f *fixture) keepWorking(d time.Duration, check func()) {
	f.t.Helper()
	for end := time.Now().Add(d); time.Now().Before(end); {
		f.Advance(7*time.Hour + 13*time.Minute)
		f.wantWorking()
		check()
	}
}

func TestSessionsNeverLapse(t *testing.T) {
	forEach(t, hasTokens, func(f *fixture) {
		const days = 44
		f.once(isTokenCall, unavailable)
		f.keepWorking(days/2*day, f.wantHealthy)
		f.Stop()
		f.Start()
		f.keepWorking(days/2*day, f.wantHealthy)
		f.wantNoLapse()
		// Without a window, the nightly schedule adds a refresh a day.
		limit := 2*int(days*day/f.tokens.life) + 3
		if f.tokens.window == 0 {
			limit += days
		}
		atMost(f.t, "token calls", f.count(isTokenCall), limit)
		f.locked(func() { equal(f.t, "the 503 was served", f.intercept == nil, true) })
	})
}

// One source says that Jushuitan extends a token only in its last 12 hours.
func TestJushuitanWithANarrowWindow(t *testing.T) {
	p := jushuitanOwnApp()
	p.tokens.window = 12 * time.Hour
	run(t, p, func(f *fixture) {
		f.keepWorking(40*day, func() {})
		f.wantHealthy()
		f.wantNoLapse()
		atMost(f.t, "token calls", f.count(isTokenCall), 40)
	})
}

func TestJushuitanProviderIsWarned(t *testing.T) {
	run(t, jushuitan(), func(f *fixture) {
		f.always(isTokenCall, func(*request) reply { return ok(`{"code":150,"msg":"服务商不允许刷新"}`) })
		f.keepWorking(25*day, func() {})
		equal(f.t, "state", f.session().State, "at_risk")
		atMost(f.t, "token calls", f.count(isTokenCall), 100)
	})
}

func TestOwnAppObtainsATokenWhenRefreshesFail(t *testing.T) {
	canRefresh := func(p *platform) bool { return p.tokens.own && has(badRefresh)(p) }
	for _, refusal := range []fault{badRefresh, unknownCode} {
		t.Run(string(refusal), func(t *testing.T) {
			forEach(t, canRefresh, func(f *fixture) {
				f.always(func(c call) bool { return c.kind == refresh }, func(*request) reply { return f.faults[refusal] })
				f.keepWorking(f.tokens.life+day, func() {})
				f.wantHealthy()
				f.wantNoLapse()
				atMost(f.t, "token calls", f.count(isTokenCall), 20)
			})
		})
	}
}

func TestEndOfAuthorisationIsWarnedOfAWeekAhead(t *testing.T) {
	forEach(t, func(p *platform) bool { return p.tokens.consent > 0 }, func(f *fixture) {
		f.Advance(f.tokens.consent - 7*day - time.Hour)
		f.wantHealthy()
		f.Advance(2 * time.Hour)
		equal(f.t, "state", f.session().State, "at_risk")
		equal(f.t, "health is ok", f.Status().Health.Status == "ok", false)
		f.keepWorking(6*day, func() {})
		f.wantNoLapse()
		f.Advance(4 * day)
		equal(f.t, "state", f.session().State, "expired")
		before := f.count(isTokenCall)
		id := f.Submit(f.job(""))
		f.Advance(2 * day)
		f.wantState(id, "queued")
		atMost(f.t, "token calls after the end", f.count(isTokenCall)-before, 50)
	})
}

func TestRefusedTokenIsRefreshed(t *testing.T) {
	forEach(t, hasTokens, func(f *fixture) {
		f.Advance(10 * time.Minute)
		f.revoke()
		id := f.Submit(f.job(""))
		f.Advance(time.Minute)
		f.wantState(id, "succeeded")
		equal(f.t, "writes", len(f.executed()), 1)
		equal(f.t, "token calls", f.count(isTokenCall), 2)
		f.wantHealthy()
	})
}

// Douyin, for one, refuses the token of a closed authorisation, and an early refresh returns it again.
func TestRefreshThatDoesNotHelpIsNoFlood(t *testing.T) {
	forEach(t, hasTokens, func(f *fixture) {
		f.always(f.isWrite, func(*request) reply { return f.faults[badToken] })
		f.SubmitMany(50, f.job(""))
		f.Advance(time.Hour)
		atMost(f.t, "token calls", f.count(isTokenCall), 30)
		f.heal()
		f.Advance(time.Hour)
		f.wantWorking()
	})
}

func TestMalformedTokenRepliesKeepTheSession(t *testing.T) {
	forEach(t, hasTokens, func(f *fixture) {
		noTokens := f.grant(call{kind: refresh}, grant{expiresAt: time.Now(), consentEnds: time.Now()})
		for _, body := range []string{"", "{}", "<html>", noTokens[:len(noTokens)/2], f.success} {
			f.once(isTokenCall, ok(body))
			equal(f.t, "a refresh answered with "+body+" succeeds", f.Do("POST "+sessionPath+"/refresh", "").Status == http.StatusOK, false)
			f.Advance(time.Minute)
			f.wantWorking()
		}
		f.keepWorking(f.tokens.life, f.wantHealthy)
		f.wantNoLapse()
	})
}

func TestBadCodeKeepsTheSession(t *testing.T) {
	forEach(t, has(badCode), func(f *fixture) {
		equal(f.t, "a wrong code is accepted", f.Do("PUT "+sessionPath, `{"code":"wrong"}`).Status/100 == 2, false)
		f.wantWorking()
		f.wantHealthy()
	})
}

func TestLongStop(t *testing.T) {
	forEach(t, hasTokens, func(f *fixture) {
		f.Stop()
		time.Sleep(f.tokens.life + time.Hour)
		f.Start()
		id := f.Submit(f.job(""))
		f.Advance(time.Minute)
		if f.tokens.own || !f.tokens.notAfterExpiry {
			f.wantState(id, "succeeded")
			return
		}
		f.Advance(3 * day)
		f.wantState(id, "queued")
		equal(f.t, "state", f.session().State, "expired")
		atMost(f.t, "token calls", f.count(isTokenCall), 2)
	})
}

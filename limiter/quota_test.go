package limiter_test

import (
	"testing"
	"time"

	"github.com/signpace/signpace/limiter"
)

func TestClockJumpNeverResetsTheCountEarly(t *testing.T) {
	const h, m = time.Hour, time.Minute
	for name, c := range map[string]struct {
		left  time.Duration   // in the day, before the jumps
		skews []time.Duration // of the clock, one after another
		want  time.Duration
	}{
		"far across midnight":        {4 * h, []time.Duration{8 * h}, 20 * h},
		"days ahead":                 {4 * h, []time.Duration{72 * h}, 4 * h},
		"just across midnight":       {10 * m, []time.Duration{30 * m}, 10 * m},
		"close to midnight":          {9 * h, []time.Duration{8 * h}, 9 * h},
		"forth and back":             {4 * h, []time.Duration{8 * h, 0}, 4 * h},
		"a little forth and back":    {10 * m, []time.Duration{30 * m, 0}, 10 * m},
		"back and forth":             {20 * h, []time.Duration{-8 * h, 0}, 20 * h},
		"back and forth in one day":  {4 * h, []time.Duration{-8 * h, 0}, 4 * h},
		"a little back, to last day": {24*h - 10*m, []time.Duration{-30 * m}, 24*h + 20*m},
	} {
		for _, cause := range []string{"count", "refusal", "restart"} {
			t.Run(name+"/"+cause, func(t *testing.T) {
				run(t, func(f fixture) {
					var skew time.Duration
					cfg := limiter.Config{Now: func() time.Time { return time.Now().Add(skew) }}
					if cause != "refusal" {
						cfg.DailyQuota = 1
					}
					time.Sleep(restOfDay + 24*h - c.left)
					l := f.open(cfg)
					p := f.permit(l, plain)
					for _, skew = range c.skews {
						l.Status()
					}
					if cause == "refusal" {
						f.noError(p.QuotaSpent(f.Context(), limiter.App))
					} else {
						p.Done()
					}
					if cause == "restart" {
						f.noError(l.Close(f.Context()))
						l = f.open(cfg)
					}
					want := c.want
					// A delay stops refreshes, so it does not wait hours for the old clock.
					holds := map[string]time.Duration{"close to midnight": h, "a little back, to last day": 20 * m}
					if delay, ok := holds[name]; ok && cause == "refusal" {
						want = delay
					}
					f.wantWait(l, plain, want)
				})
			})
		}
	}
}

func TestCallBetweenTwoMidnightsCountsInBothDays(t *testing.T) {
	run(t, func(f fixture) {
		var skew time.Duration
		l := f.open(limiter.Config{DailyQuota: 5, Now: func() time.Time { return time.Now().Add(skew) }})
		time.Sleep(restOfDay - 10*time.Minute)
		f.wantWait(l, plain, 0)
		f.wantWait(l, plain, 0)
		skew = 30 * time.Minute
		f.wantWait(l, plain, 0)
		for _, want := range []int{3, 1} {
			if got := l.Status().QuotaUsed; got != want {
				f.Errorf("%d calls are counted, want %d", got, want)
			}
			time.Sleep(10 * time.Minute)
		}
	})
}

// A skewedLimiter has a quota of 5, and a clock that is off by skew.
type skewedLimiter struct {
	fixture
	*limiter.Limiter
	skew time.Duration
}

func (s *skewedLimiter) restart() {
	if s.Limiter != nil {
		s.noError(s.Close(s.Context()))
	}
	s.Limiter = s.open(limiter.Config{DailyQuota: 5, Now: func() time.Time { return time.Now().Add(s.skew) }})
	s.Status()
}

func (s *skewedLimiter) setSkew(skew time.Duration) {
	s.skew = skew
	s.Status()
}

func TestCallsStillCountAfterRestartsUnderAWrongClock(t *testing.T) {
	run(t, func(f fixture) {
		time.Sleep(restOfDay - 4*time.Hour)
		s := &skewedLimiter{fixture: f}
		for range 2 {
			s.skew = 12 * time.Hour
			s.restart()
			s.setSkew(0)
		}
		time.Sleep(8 * time.Hour)
		f.wantWait(s.Limiter, plain, 0)
		time.Sleep(10 * time.Hour) // past midnight by the wrong clock
		if got := s.Status().QuotaUsed; got != 1 {
			f.Errorf("%d calls are counted today, want 1", got)
		}
	})
}

func TestCallAfterMidnightCountsInTheNewDayThoughTheClockIsSlow(t *testing.T) {
	run(t, func(f fixture) {
		s := &skewedLimiter{fixture: f}
		s.restart()
		s.setSkew(-30 * time.Second)
		time.Sleep(restOfDay + time.Second)
		f.wantWait(s.Limiter, plain, 0)
		time.Sleep(time.Minute)
		if got := s.Status().QuotaUsed; got != 1 {
			f.Errorf("%d calls are counted today, want 1", got)
		}
	})
}

func TestQuotaHoldIgnoresAClockThatWasAlmostADayOff(t *testing.T) {
	run(t, func(f fixture) {
		time.Sleep(restOfDay + 3*time.Hour)
		s := &skewedLimiter{fixture: f, skew: 23*time.Hour + 15*time.Minute}
		s.restart()
		s.setSkew(0)
		time.Sleep(21*time.Hour + time.Minute)
		f.noError(f.permit(s.Limiter, plain).QuotaSpent(f.Context(), limiter.App))
		f.wantWait(s.Limiter, plain, 24*time.Hour-time.Minute)
	})
}

func TestCallsStayInTheNewDayWhenTheClockFallsBackAcrossMidnight(t *testing.T) {
	run(t, func(f fixture) {
		s := &skewedLimiter{fixture: f, skew: 3 * time.Hour}
		s.restart()
		s.setSkew(0)
		time.Sleep(restOfDay - time.Second)
		f.wantWait(s.Limiter, plain, 0)
		s.setSkew(-30 * time.Second)
		time.Sleep(2 * time.Second)
		f.wantWait(s.Limiter, plain, 0)
		time.Sleep(time.Minute)
		if got := s.Status().QuotaUsed; got != 2 {
			f.Errorf("%d calls are counted today, want 2", got)
		}
	})
}

func TestQuotaHoldEndsAtMidnightThoughTheClockWasFast(t *testing.T) {
	run(t, func(f fixture) {
		s := &skewedLimiter{fixture: f, skew: 5 * time.Minute}
		s.restart()
		time.Sleep(restOfDay - 4*time.Minute)
		p := f.permit(s.Limiter, plain)
		s.setSkew(0) // the refusal shows the platform's time
		f.noError(p.QuotaSpent(f.Context(), limiter.App))
		s.restart()
		f.wantWait(s.Limiter, plain, 4*time.Minute)
	})
}

// The platform's clock may be a second behind. A delay for the whole new day could let a session expire.
func TestRefusalJustAfterMidnightHoldsTheDayOnlyIfItRepeats(t *testing.T) {
	run(t, func(f fixture) {
		l := f.open(limiter.Config{})
		time.Sleep(restOfDay - time.Second) // 00:00:01
		f.noError(f.permit(l, plain).QuotaSpent(f.Context(), limiter.App))
		f.wantWait(l, plain, time.Second)
		f.noError(f.permit(l, plain).QuotaSpent(f.Context(), limiter.App))
		f.wantWait(l, plain, 24*time.Hour)
	})
}

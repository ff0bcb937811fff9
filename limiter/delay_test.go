package limiter_test

import (
	"slices"
	"testing"
	"time"

	"github.com/signpace/signpace/limiter"
)

func TestLiftLimitsEndsWhatThePlatformImposed(t *testing.T) {
	run(t, func(f fixture) {
		cfg := limiter.Config{Limits: limiter.Limits{Rate: limiter.Rate{Calls: 10, Per: time.Second}}, DailyQuota: 6}
		l := f.open(cfg)
		permits := [...]*limiter.Permit{f.permit(l, plain), f.permit(l, plain), f.permit(l, plain), f.permit(l, plain)}
		f.noError(permits[0].Throttled(f.Context(), limiter.App, time.Hour))
		f.noError(permits[1].Throttled(f.Context(), limiter.Method, time.Hour))
		f.noError(permits[2].QuotaSpent(f.Context(), limiter.App))
		f.noError(permits[3].QuotaSpent(f.Context(), limiter.Session))
		learned := l.Status().Rate
		<-l.Lifted()
		lifted := make(chan struct{})
		time.AfterFunc(time.Minute, func() {
			defer close(lifted)
			if sessions, err := l.LiftLimits(f.Context()); err != nil || !slices.Equal(sessions, []string{"s"}) {
				f.Errorf("lifted %q, %v", sessions, err)
			}
			if len(l.Lifted()) == 0 {
				f.Error("nobody is told that the method is free")
			}
		})
		start := time.Now()
		waited, err := l.Wait(f.Context(), plain)
		f.noError(err)
		if got := time.Since(start); got != time.Minute {
			f.Errorf("a call waited %s", got)
		}
		<-lifted
		time.Sleep(time.Second)
		waited.Done()

		l = f.open(cfg)
		time.Sleep(2 * time.Second)
		f.wantWait(l, plain, 0)
		_, err = l.LiftLimits(f.Context())
		f.noError(err)
		f.wantHold(l, limiter.Request{}, limiter.Quota)
		if got := l.Status().Rate; got != learned {
			f.Errorf("the learned rate %s became %s", learned, got)
		}
	})
}

func TestMethodIsSlowedFromTheRateInForce(t *testing.T) {
	for name, c := range map[string]struct {
		app, method string
		appBanned   bool
		want        int // calls in ten minutes, without the margin of each window
	}{
		"per second":           {"10/s", "unlimited", false, 3000},
		"per minute":           {"30/m", "unlimited", false, 150},
		"per hour":             {"120/h", "unlimited", false, 10},
		"learned":              {"12/s", "unlimited", true, 1800},
		"method above the app": {"30/m", "100/s", false, 150},
		"method below the app": {"10/s", "60/m", false, 300},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(f fixture) {
				app, err := limiter.ParseRate(c.app)
				f.noError(err)
				method, err := limiter.ParseRate(c.method)
				f.noError(err)
				cfg := limiter.Config{Limits: limiter.Limits{Rate: app}}
				if method.Calls > 0 {
					cfg.Methods = map[string]limiter.Limits{"m": {Rate: method}}
				}
				l := f.open(cfg)
				// An undelivered call is paced, but does not raise the rate.
				wantCalls := func(when string, want int) {
					calls := 0
					for start := time.Now(); time.Since(start) < 10*time.Minute; calls++ {
						f.permit(l, plain).Undelivered()
					}
					if calls < want*9/10 || calls > want+2 {
						f.Errorf("%s: %d calls, want about %d", when, calls, want)
					}
				}
				time.Sleep(time.Second)
				if c.appBanned {
					f.noError(f.permit(l, urgent).Throttled(f.Context(), limiter.App, 0))
				}
				f.noError(f.permit(l, plain).Throttled(f.Context(), limiter.Method, 0))
				wantCalls("after the ban", c.want)
				l = f.open(cfg)
				wantCalls("after a restart", c.want)
				for range 1000 {
					f.permit(l, plain).Done()
				}
				if c.appBanned {
					c.want *= 2
				}
				wantCalls("after recovery", 2*c.want)
			})
		})
	}
}

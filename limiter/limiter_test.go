package limiter_test

import (
	"context"
	"errors"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/storage"
)

var (
	plain  = limiter.Request{Method: "m", Session: "s"}
	urgent = limiter.Request{Method: "refresh", Urgent: true}
)

// A fixture is a store under fake time, which starts at 08:00 GMT+8.
type fixture struct {
	*testing.T
	db *storage.DB
}

func run(t *testing.T, test func(fixture)) {
	synctest.Test(t, func(t *testing.T) {
		db, err := storage.Open(filepath.Join(t.TempDir(), "db"), storage.Options{})
		f := fixture{t, db}
		f.noError(err)
		defer db.Close()
		test(f)
	})
}

func (f fixture) noError(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// open opens the limiter. If the previous one was not closed, this simulates a crash.
func (f fixture) open(cfg limiter.Config) *limiter.Limiter {
	f.Helper()
	l, err := limiter.Open(f.Context(), f.db, "app", cfg)
	f.noError(err)
	return l
}

func (f fixture) permit(l *limiter.Limiter, req limiter.Request) *limiter.Permit {
	f.Helper()
	p, err := l.Wait(f.Context(), req)
	f.noError(err)
	f.noError(p.Confirm(f.Context()))
	return p
}

// wantWait makes a call, and checks how long that takes in fake time.
func (f fixture) wantWait(l *limiter.Limiter, req limiter.Request, want time.Duration) {
	f.Helper()
	start := time.Now()
	f.permit(l, req).Done()
	if got := time.Since(start); got != want {
		f.Errorf("%+v waited %s, want %s", req, got, want)
	}
}

func (f fixture) wantHold(l *limiter.Limiter, req limiter.Request, want limiter.Reason) {
	f.Helper()
	if h := l.Delay(req); h == nil || h.Reason != want {
		f.Errorf("%+v is held by %v, want %s", req, h, want)
	}
}

const restOfDay = 16*time.Hour + 2*time.Second

func TestConcurrencyCapsAndUrgentFirst(t *testing.T) {
	run(t, func(f fixture) {
		l := f.open(limiter.Config{Limits: limiter.Limits{Concurrency: 2}, Methods: map[string]limiter.Limits{"m": {Concurrency: 1}}})
		defer f.permit(l, plain).Done()
		f.wantHold(l, plain, limiter.Busy)
		last := f.permit(l, limiter.Request{})
		order := make(chan string, 3)
		for _, req := range []limiter.Request{{Method: "1"}, {Method: "2"}, urgent} {
			go func() {
				p := f.permit(l, req)
				order <- req.Method
				p.Done()
			}()
			synctest.Wait()
		}
		if len(order) > 0 || l.Try() != nil {
			f.Error("a third call was admitted")
		}
		last.Done()
		if got := <-order + <-order + <-order; got != "refresh12" {
			f.Errorf("the order is %s", got)
		}
	})
}

func TestBanStopsAdmittedCallsAndSurvivesACrash(t *testing.T) {
	run(t, func(f fixture) {
		cfg := limiter.Config{Limits: limiter.Limits{Rate: limiter.Rate{Calls: 10, Per: time.Second}}}
		l := f.open(cfg)
		refused := f.permit(l, plain)
		admitted := f.permit(l, plain)
		f.noError(refused.Throttled(f.Context(), limiter.App, time.Hour))
		if admitted.Confirm(f.Context()) == nil {
			f.Error("a call was confirmed during a ban")
		}
		time.Sleep(10 * time.Minute)
		l = f.open(cfg)
		ctx, cancel := context.WithTimeout(f.Context(), time.Minute)
		defer cancel()
		_, err := l.Wait(ctx, plain)
		if _, held := errors.AsType[*limiter.Delay](err); !held {
			f.Errorf("a wait that cannot meet its deadline returned %v", err)
		}
		f.wantWait(l, urgent, 50*time.Minute)
		if got := l.Status().Rate; got.Calls >= 10 {
			f.Errorf("the rate after a ban is %s", got)
		}
	})
}

func TestHeldMethodOrSessionDoesNotBlockOthers(t *testing.T) {
	run(t, func(f fixture) {
		l := f.open(limiter.Config{})
		spent := limiter.Request{Method: "other", Session: "spent"}
		f.noError(f.permit(l, plain).Throttled(f.Context(), limiter.Method, time.Hour))
		f.noError(f.permit(l, spent).QuotaSpent(f.Context(), limiter.Session))
		l = f.open(limiter.Config{})
		go f.wantWait(l, plain, time.Hour)
		synctest.Wait()
		f.wantWait(l, limiter.Request{Method: "other", Session: "s"}, 0)
		f.wantWait(l, spent, restOfDay)
	})
}

func TestPauseSurvivesACrashAndAllowsUrgentCalls(t *testing.T) {
	run(t, func(f fixture) {
		f.noError(f.open(limiter.Config{}).SetPause(f.Context(), &limiter.Pause{Reason: "stocktaking"}))
		l := f.open(limiter.Config{})
		f.wantWait(l, urgent, 0)
		time.AfterFunc(time.Hour, func() { f.noError(l.SetPause(f.Context(), nil)) })
		f.wantWait(l, plain, time.Hour)
		synctest.Wait()
	})
}

func TestQuotaKeepsItsReserveAcrossCrashes(t *testing.T) {
	run(t, func(f fixture) {
		cfg := limiter.Config{DailyQuota: 5, Reserve: 2}
		f.permit(f.open(cfg), plain)
		f.permit(f.open(cfg), plain)
		l := f.open(cfg)
		f.permit(l, plain).Cancel()
		f.wantWait(l, plain, 0)
		f.wantHold(l, plain, limiter.Quota)
		f.wantWait(l, urgent, 0)
		f.wantWait(l, urgent, 0)
		f.wantWait(f.open(cfg), urgent, restOfDay)
	})
}

func TestPlatformQuotaRefusalSurvivesACrash(t *testing.T) {
	run(t, func(f fixture) {
		f.noError(f.permit(f.open(limiter.Config{}), plain).QuotaSpent(f.Context(), limiter.App))
		f.wantWait(f.open(limiter.Config{}), plain, restOfDay)
	})
}

func TestCallAtTheDaysEndCountsInBothDays(t *testing.T) {
	run(t, func(f fixture) {
		cfg := limiter.Config{DailyQuota: 5}
		l := f.open(cfg)
		f.wantWait(l, plain, 0)
		time.Sleep(restOfDay - time.Second)
		p := f.permit(l, plain)
		time.Sleep(2 * time.Second)
		f.noError(p.QuotaSpent(f.Context(), limiter.App))
		if s := f.open(cfg).Status(); s.QuotaUsed != 1 || s.QuotaSpent {
			f.Errorf("the new day starts as %+v", s)
		}
	})
}

func TestCancelSignalsThatItsMethodIsFree(t *testing.T) {
	run(t, func(f fixture) {
		l := f.open(limiter.Config{Methods: map[string]limiter.Limits{"m": {Rate: limiter.Rate{Calls: 1, Per: time.Hour}}}})
		<-l.Lifted()
		p := f.permit(l, plain)
		f.wantHold(l, plain, limiter.Pace)
		p.Cancel()
		if len(l.Lifted()) == 0 {
			f.Error("nobody is told that the method is free")
		}
		f.wantWait(l, plain, 0)
	})
}

func TestParseRate(t *testing.T) {
	for _, s := range []string{"10/s", "600/m", "1/h", "unlimited"} {
		if r, err := limiter.ParseRate(s); err != nil || r.String() != s {
			t.Errorf("%q reads as %s, %v", s, r, err)
		}
	}
	for _, s := range []string{"", "10", "10 per sec", "0/s", "-1/s", "1.5/s", "1/d", "999999999/s"} {
		if _, err := limiter.ParseRate(s); err == nil {
			t.Errorf("%q was accepted", s)
		}
	}
}

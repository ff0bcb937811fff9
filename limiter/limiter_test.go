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

// A rig is a store under fake time, which starts at 08:00 GMT+8.
type rig struct {
	*testing.T
	db *storage.DB
}

func run(t *testing.T, test func(rig)) {
	synctest.Test(t, func(t *testing.T) {
		db, err := storage.Open(filepath.Join(t.TempDir(), "db"), storage.Options{})
		r := rig{t, db}
		r.ok(err)
		defer db.Close()
		test(r)
	})
}

func (r rig) ok(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// open without closing the limiter before is a crash.
func (r rig) open(cfg limiter.Config) *limiter.Limiter {
	r.Helper()
	l, err := limiter.Open(r.Context(), r.db, "app", cfg)
	r.ok(err)
	return l
}

func (r rig) permit(l *limiter.Limiter, req limiter.Request) *limiter.Permit {
	r.Helper()
	p, err := l.Wait(r.Context(), req)
	r.ok(err)
	r.ok(p.Confirm(r.Context()))
	return p
}

// waits makes a call, and checks how long that takes in fake time.
func (r rig) waits(l *limiter.Limiter, req limiter.Request, want time.Duration) {
	r.Helper()
	start := time.Now()
	r.permit(l, req).Done()
	if got := time.Since(start); got != want {
		r.Errorf("%+v waited %s, want %s", req, got, want)
	}
}

func (r rig) held(l *limiter.Limiter, req limiter.Request, want limiter.Reason) {
	r.Helper()
	if h := l.Hold(req); h == nil || h.Reason != want {
		r.Errorf("%+v is held by %v, want %s", req, h, want)
	}
}

const restOfDay = 16*time.Hour + 2*time.Second

func TestConcurrencyCapsAndUrgentFirst(t *testing.T) {
	run(t, func(r rig) {
		l := r.open(limiter.Config{Limits: limiter.Limits{Concurrency: 2}, Methods: map[string]limiter.Limits{"m": {Concurrency: 1}}})
		defer r.permit(l, plain).Done()
		r.held(l, plain, limiter.Busy)
		last := r.permit(l, limiter.Request{})
		order := make(chan string, 3)
		for _, req := range []limiter.Request{{Method: "1"}, {Method: "2"}, urgent} {
			go func() {
				p := r.permit(l, req)
				order <- req.Method
				p.Done()
			}()
			synctest.Wait()
		}
		if len(order) > 0 || l.Try() != nil {
			r.Error("a third call was admitted")
		}
		last.Done()
		if got := <-order + <-order + <-order; got != "refresh12" {
			r.Errorf("the order is %s", got)
		}
	})
}

func TestBanStopsAdmittedCallsAndSurvivesACrash(t *testing.T) {
	run(t, func(r rig) {
		cfg := limiter.Config{Limits: limiter.Limits{Rate: limiter.Rate{Calls: 10, Per: time.Second}}}
		l := r.open(cfg)
		refused, admitted := r.permit(l, plain), r.permit(l, plain)
		r.ok(refused.Throttled(r.Context(), limiter.App, time.Hour))
		if admitted.Confirm(r.Context()) == nil {
			r.Error("a call was confirmed during a ban")
		}
		time.Sleep(10 * time.Minute)
		l = r.open(cfg)
		ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
		defer cancel()
		_, err := l.Wait(ctx, plain)
		if _, held := errors.AsType[*limiter.Hold](err); !held {
			r.Errorf("a wait in vain returned %v", err)
		}
		r.waits(l, urgent, 50*time.Minute)
		if got := l.Status().Rate; got.Calls >= 10 {
			r.Errorf("the rate after a ban is %s", got)
		}
	})
}

func TestHeldMethodOrSessionHoldsUpNoOther(t *testing.T) {
	run(t, func(r rig) {
		l := r.open(limiter.Config{})
		spent := limiter.Request{Method: "other", Session: "spent"}
		r.ok(r.permit(l, plain).Throttled(r.Context(), limiter.Method, time.Hour))
		r.ok(r.permit(l, spent).QuotaSpent(r.Context(), limiter.Session))
		l = r.open(limiter.Config{})
		go r.waits(l, plain, time.Hour)
		synctest.Wait()
		r.waits(l, limiter.Request{Method: "other", Session: "s"}, 0)
		r.waits(l, spent, restOfDay)
	})
}

func TestPauseSurvivesACrashAndSparesUrgentCalls(t *testing.T) {
	run(t, func(r rig) {
		r.ok(r.open(limiter.Config{}).SetPause(r.Context(), &limiter.Pause{Reason: "stocktaking"}))
		l := r.open(limiter.Config{})
		r.waits(l, urgent, 0)
		time.AfterFunc(time.Hour, func() { r.ok(l.SetPause(r.Context(), nil)) })
		r.waits(l, plain, time.Hour)
		synctest.Wait()
	})
}

func TestQuotaKeepsItsReserveAcrossCrashes(t *testing.T) {
	run(t, func(r rig) {
		cfg := limiter.Config{DailyQuota: 5, Reserve: 2}
		r.permit(r.open(cfg), plain)
		r.permit(r.open(cfg), plain)
		l := r.open(cfg)
		r.permit(l, plain).Cancel()
		r.waits(l, plain, 0)
		r.held(l, plain, limiter.Quota)
		r.waits(l, urgent, 0)
		r.waits(l, urgent, 0)
		r.waits(r.open(cfg), urgent, restOfDay)
	})
}

func TestGatewaysWordOnTheQuotaSurvivesACrash(t *testing.T) {
	run(t, func(r rig) {
		r.ok(r.permit(r.open(limiter.Config{}), plain).QuotaSpent(r.Context(), limiter.App))
		r.waits(r.open(limiter.Config{}), plain, restOfDay)
	})
}

func TestCallAtTheDaysEndCountsInBothDays(t *testing.T) {
	run(t, func(r rig) {
		cfg := limiter.Config{DailyQuota: 5}
		l := r.open(cfg)
		r.waits(l, plain, 0)
		time.Sleep(restOfDay - time.Second)
		p := r.permit(l, plain)
		time.Sleep(2 * time.Second)
		r.ok(p.QuotaSpent(r.Context(), limiter.App))
		if s := r.open(cfg).Status(); s.QuotaUsed != 1 || s.QuotaSpent {
			r.Errorf("the new day starts as %+v", s)
		}
	})
}

func TestCancelEasesItsMethod(t *testing.T) {
	run(t, func(r rig) {
		l := r.open(limiter.Config{Methods: map[string]limiter.Limits{"m": {Rate: limiter.Rate{Calls: 1, Per: time.Hour}}}})
		<-l.Eased()
		p := r.permit(l, plain)
		r.held(l, plain, limiter.Pace)
		p.Cancel()
		if len(l.Eased()) == 0 {
			r.Error("nobody is told that the method is free")
		}
		r.waits(l, plain, 0)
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

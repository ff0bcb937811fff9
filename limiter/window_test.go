package limiter_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/limiter"
)

// A fakePlatform records when calls arrive, in total ("") and by method.
type fakePlatform struct {
	mu      sync.Mutex
	arrived map[string][]time.Time
}

// call keeps sending until ctx ends, which simulates a crash.
func (g *fakePlatform) call(ctx context.Context, l *limiter.Limiter, method string, lag func() time.Duration) {
	for {
		p, err := l.Wait(ctx, limiter.Request{Method: method})
		if err != nil || p.Confirm(context.WithoutCancel(ctx)) != nil {
			return
		}
		select {
		case <-ctx.Done():
			p.Cancel()
			return
		case <-time.After(lag()):
		}
		g.mu.Lock()
		for _, name := range []string{"", method} {
			g.arrived[name] = append(g.arrived[name], time.Now())
		}
		g.mu.Unlock()
		p.Sent()
		p.Done()
	}
}

func TestNoWindowExceedsTheRate(t *testing.T) {
	for _, c := range []struct {
		app, method limiter.Rate
		lag         time.Duration // the longest delay between a permit and its request
	}{
		{limiter.Rate{Calls: 2, Per: time.Second}, limiter.Rate{Calls: 1, Per: time.Second}, 500 * time.Millisecond},
		{limiter.Rate{Calls: 10, Per: time.Second}, limiter.Rate{Calls: 3, Per: time.Second}, 700 * time.Millisecond},
		{limiter.Rate{Calls: 500, Per: time.Second}, limiter.Rate{Calls: 200, Per: time.Second}, 20 * time.Millisecond},
		{limiter.Rate{Calls: 120, Per: time.Minute}, limiter.Rate{Calls: 2, Per: time.Minute}, 1500 * time.Millisecond},
		{limiter.Rate{Calls: 5, Per: time.Minute}, limiter.Rate{Calls: 1, Per: time.Minute}, 20 * time.Second},
		{limiter.Rate{Calls: 3, Per: time.Hour}, limiter.Rate{Calls: 2, Per: time.Hour}, 30 * time.Second},
	} {
		for seed := range uint64(2) {
			t.Run(fmt.Sprint(c.app, " seed ", seed), func(t *testing.T) {
				run(t, func(f fixture) {
					platform := &fakePlatform{arrived: map[string][]time.Time{}}
					cfg := limiter.Config{Limits: limiter.Limits{Rate: c.app}, Methods: map[string]limiter.Limits{"slow": {Rate: c.method}}}
					random := rand.New(rand.NewPCG(seed, 0))
					for range 12 {
						l := f.open(cfg)
						ctx, kill := context.WithCancel(f.Context())
						var callers sync.WaitGroup
						for _, method := range []string{"slow", "fast", "slow", "fast", "fast", "fast"} {
							own := rand.New(rand.NewPCG(seed, random.Uint64()))
							lag := func() time.Duration { return time.Duration(own.Int64N(2) * own.Int64N(int64(c.lag))) }
							callers.Go(func() { platform.call(ctx, l, method, lag) })
						}
						time.Sleep(time.Second + time.Duration(random.Int64N(int64(3*c.app.Per))))
						kill()
						callers.Wait()
						if random.IntN(4) == 0 {
							f.noError(l.Close(f.Context()))
						}
					}
					f.wantWithinRate(platform.arrived[""], c.app)
					f.wantWithinRate(platform.arrived["slow"], c.method)
				})
			})
		}
	}
}

func (f fixture) wantWithinRate(arrived []time.Time, rate limiter.Rate) {
	f.Helper()
	if len(arrived) <= rate.Calls {
		f.Errorf("%d calls are too few to test %s", len(arrived), rate)
	}
	for i := rate.Calls; i < len(arrived); i++ {
		if span := arrived[i].Sub(arrived[i-rate.Calls]); span <= rate.Per {
			f.Fatalf("%d calls arrived within %s at a rate of %s", rate.Calls+1, span, rate)
		}
	}
}

func TestMostOfTheRateIsUsed(t *testing.T) {
	run(t, func(f fixture) {
		l := f.open(limiter.Config{Limits: limiter.Limits{Rate: limiter.Rate{Calls: 100, Per: time.Second}}})
		calls := 0
		for start := time.Now(); time.Since(start) < 10*time.Second; calls++ {
			f.permit(l, plain).Done()
		}
		if calls < 950 {
			f.Errorf("%d calls in ten seconds at 100/s", calls)
		}
	})
}

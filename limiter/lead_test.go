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

// runQueue works as a job queue does: it takes the permits that are available, waits
// for a commit, and then sends their calls.
func (g *fakePlatform) runQueue(ctx context.Context, l *limiter.Limiter, commit func() time.Duration) {
	var calls sync.WaitGroup
	defer calls.Wait()
	for {
		first, err := l.Wait(ctx, limiter.Request{})
		if err != nil {
			return
		}
		var permits []*limiter.Permit
		for p := first; p != nil; p = l.Try() {
			permits = append(permits, p)
		}
		time.Sleep(commit())
		for _, p := range permits {
			calls.Go(func() {
				if p.Confirm(ctx) != nil {
					p.Cancel()
					return
				}
				g.mu.Lock()
				g.arrived[""] = append(g.arrived[""], time.Now())
				g.mu.Unlock()
				p.Done()
			})
		}
	}
}

func TestSlowCommitsCostNoRate(t *testing.T) {
	const seconds = 60
	for _, perSecond := range []int{10, 50, 500} {
		t.Run(fmt.Sprint(perSecond), func(t *testing.T) {
			run(t, func(f fixture) {
				rate := limiter.Rate{Calls: perSecond, Per: time.Second}
				l := f.open(limiter.Config{Limits: limiter.Limits{Rate: rate}})
				platform := &fakePlatform{arrived: map[string][]time.Time{}}
				ctx, cancel := context.WithCancel(f.Context())
				time.AfterFunc(seconds*time.Second, cancel)
				random := rand.New(rand.NewPCG(1, 0))
				platform.runQueue(ctx, l, func() time.Duration { return time.Duration(12+random.IntN(24)) * time.Millisecond })

				f.wantWithinRate(platform.arrived[""], rate)
				// At 500/s the result is 97% ± 0.1, by the order of goroutines. Without early permits it is 95% or less.
				if used := float64(len(platform.arrived[""])) / float64(seconds*perSecond); used < 0.965 {
					f.Errorf("%.1f%% of the rate is used", 100*used)
				}
			})
		})
	}
}

// Permits are given early after slow commits. A direct call has no commit, so it must
// wait for its place in the window.
func TestEarlyPermitsKeepTheWindow(t *testing.T) {
	run(t, func(f fixture) {
		rate := limiter.Rate{Calls: 200, Per: time.Second}
		l := f.open(limiter.Config{Limits: limiter.Limits{Rate: rate}})
		platform := &fakePlatform{arrived: map[string][]time.Time{}}
		tenSeconds := func() context.Context {
			ctx, cancel := context.WithCancel(f.Context())
			time.AfterFunc(10*time.Second, cancel)
			return ctx
		}
		platform.runQueue(tenSeconds(), l, func() time.Duration { return 40 * time.Millisecond })
		time.Sleep(2 * time.Second) // the direct calls start with a burst
		platform.call(tenSeconds(), l, "direct", func() time.Duration { return 0 })

		f.wantWithinRate(platform.arrived["direct"], rate)
	})
}

package limiter_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/limiter"
)

// A distantPlatform enforces a sliding second on arrival, behind a network.
type distantPlatform struct {
	limit int
	// delay gives a call's time on its way, and work the time from its arrival to its reply.
	delay, work func(*rand.Rand) time.Duration

	mu       sync.Mutex
	accepted []time.Time
	refused  int
}

func fixed(d time.Duration) func(*rand.Rand) time.Duration {
	return func(*rand.Rand) time.Duration { return d }
}

func between(low, high time.Duration) func(*rand.Rand) time.Duration {
	return func(r *rand.Rand) time.Duration { return low + time.Duration(r.Int64N(int64(high-low))) }
}

func rarelyLate(r *rand.Rand) time.Duration {
	if r.IntN(50) == 0 {
		return 250 * time.Millisecond
	}
	return 0
}

func (g *distantPlatform) arrive() (accepted bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	oldest := len(g.accepted) - g.limit
	if oldest >= 0 && time.Since(g.accepted[oldest]) < time.Second {
		g.refused++
		return false
	}
	g.accepted = append(g.accepted, time.Now())
	return true
}

// flood calls as fast as the limiter allows. It returns the share of the platform's
// limit that was used, and the share of the calls that was refused.
func (g *distantPlatform) flood(f fixture, l *limiter.Limiter, seed uint64, span time.Duration) (used, refused float64) {
	ctx, stop := context.WithTimeout(f.Context(), span)
	defer stop()
	g.accepted, g.refused = nil, 0
	random := rand.New(rand.NewPCG(seed, 0))
	var calls sync.WaitGroup
	for {
		p, err := l.Wait(ctx, plain)
		if err != nil {
			break
		}
		p.Sent()
		delay, work := g.delay(random), g.work(random)
		calls.Go(func() {
			time.Sleep(delay)
			accepted := g.arrive()
			time.Sleep(work)
			if accepted {
				p.Done()
			} else if err := p.Throttled(f.Context(), limiter.App, 0); err != nil {
				f.Error(err)
			}
		})
	}
	calls.Wait()
	accepted := float64(len(g.accepted))
	return accepted / span.Seconds() / float64(g.limit), float64(g.refused) / (accepted + float64(g.refused))
}

func perSecond(calls int) limiter.Config {
	return limiter.Config{Limits: limiter.Limits{Rate: limiter.Rate{Calls: calls, Per: time.Second}}}
}

func TestRateIsUsedOnAnUnevenNetwork(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		name                 string
		configured, enforced int
		delay, work          func(*rand.Rand) time.Duration
		used, refused        float64
	}{
		{"jitter at 10", 10, 10, between(0, 80*ms), fixed(50 * ms), 0.92, 0.01},
		{"jitter at 50", 50, 50, between(0, 80*ms), fixed(50 * ms), 0.92, 0.01},
		{"rare delays at 10", 10, 10, rarelyLate, fixed(50 * ms), 0.96, 0},
		{"rare delays at 50", 50, 50, rarelyLate, fixed(50 * ms), 0.96, 0},
		// Only the platform's work varies, so there is nothing to make up for.
		{"uneven work", 10, 10, fixed(0), between(20*ms, 200*ms), 0.965, 0},
		{"slightly uneven work", 10, 10, fixed(0), between(20*ms, 65*ms), 0.955, 0},
		{"slow pages", 50, 50, fixed(0), between(500*ms, 800*ms), 0.97, 0},
		// The replies say little about the network, so a lower rate costs less.
		{"slow pages and jitter", 50, 50, between(0, 80*ms), between(500*ms, 1500*ms), 0.8, 0.02},
		// The network is uneven, but it is not the cause of the refusals.
		{"a slightly lower limit", 50, 47, between(0, 80*ms), fixed(50 * ms), 0.75, 0.02},
		{"a much lower limit", 60, 15, between(0, 80*ms), fixed(50 * ms), 0.7, 0.04},
	} {
		for seed := range uint64(3) {
			t.Run(fmt.Sprint(c.name, " seed ", seed), func(t *testing.T) {
				run(t, func(f fixture) {
					platform := &distantPlatform{limit: c.enforced, delay: c.delay, work: c.work}
					used, refused := platform.flood(f, f.open(perSecond(c.configured)), seed, time.Minute)
					f.Logf("%.1f%% used, %.2f%% refused", 100*used, 100*refused)
					if used < c.used || refused > c.refused {
						f.Errorf("want at least %.0f%% used and at most %.0f%% refused", 100*c.used, 100*c.refused)
					}
				})
			})
		}
	}
}

func TestRateRecoversWhenRepliesBecomeSlow(t *testing.T) {
	run(t, func(f fixture) {
		l := f.open(perSecond(10))
		platform := &distantPlatform{limit: 10, delay: between(0, 80*time.Millisecond), work: fixed(0)}
		platform.flood(f, l, 1, 20*time.Second)
		time.Sleep(2 * time.Second)
		platform.delay, platform.work = fixed(0), between(500*time.Millisecond, 800*time.Millisecond)
		if used, _ := platform.flood(f, l, 1, time.Minute); used < 0.95 {
			f.Errorf("%.1f%% used", 100*used)
		}
	})
}

// lateCalls makes the nth calls, counted from 0, late by d. The others take a millisecond.
func lateCalls(d time.Duration, nth ...int) func(*rand.Rand) time.Duration {
	calls := -1
	return func(*rand.Rand) time.Duration {
		calls++
		if slices.Contains(nth, calls) {
			return d
		}
		return time.Millisecond
	}
}

// A busy host delays single calls, and most often the first ones, which open the connections.
func TestLateCallsCauseNoRefusal(t *testing.T) {
	const ms = time.Millisecond
	for name, delay := range map[string]func(*rand.Rand) time.Duration{
		"the first":           lateCalls(60*ms, 0),
		"the first three":     lateCalls(60*ms, 0, 1, 2),
		"one among others":    lateCalls(60*ms, 14),
		"behind later calls":  lateCalls(350*ms, 14),
		"in adjacent windows": lateCalls(90*ms, 4, 14, 24),
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(f fixture) {
				platform := &distantPlatform{limit: 10, delay: delay, work: fixed(ms)}
				used, refused := platform.flood(f, f.open(perSecond(10)), 1, time.Minute)
				if used < 0.96 || refused > 0 {
					f.Errorf("%.1f%% used, %.2f%% refused", 100*used, 100*refused)
				}
			})
		})
	}
}

func TestOneTimeoutDoesNotEndTheAllowanceForLateCalls(t *testing.T) {
	run(t, func(f fixture) {
		platform := &distantPlatform{limit: 10, delay: lateCalls(60*time.Millisecond, 320), work: lateCalls(30*time.Second, 5)}
		if _, refused := platform.flood(f, f.open(perSecond(10)), 1, time.Minute); refused > 0 {
			f.Errorf("%.2f%% refused", 100*refused)
		}
	})
}

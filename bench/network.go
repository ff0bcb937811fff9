package main

import (
	"cmp"
	"context"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/sandbox"
)

// A networkDelay is a way in which calls are late.
type networkDelay struct {
	name  string
	fault sandbox.Fault
	// every is the number of calls after which the fault is injected again, or 0 for never.
	every int
}

// network measures pacing when calls are delayed on their way to the platform.
func (b *bench) network(ctx context.Context, t *table) error {
	t.method = sprintf("Counted by a sandbox in another process, which enforces a sliding second on arrival and answers in 50 ms. "+
		"Each figure covers the first %v.", b.learnSpan)
	var cases []pacingCase
	for _, delay := range []networkDelay{
		{name: "every call 0 to 80 ms late", fault: sandbox.Fault{Kind: sandbox.FaultDelay, Jitter: 80 * time.Millisecond, Times: -1}},
		{name: "one call in 50 is 250 ms late", fault: sandbox.Fault{Kind: sandbox.FaultDelay, Duration: 250 * time.Millisecond}, every: 50},
	} {
		cases = append(cases, b.delayedCalls(10, delay), b.delayedCalls(50, delay))
	}
	return b.runInParallel(ctx, t, cases...)
}

func (b *bench) delayedCalls(rate int, delay networkDelay) pacingCase {
	span := b.learnSpan
	return pacingCase{
		name:  sprintf("%d/s, %s", rate, delay.name),
		limit: rate,
		app:   settings{platform: client.Kuaimai, rate: rate},
		prepare: func(ctx context.Context, env *pacingEnv) error {
			return cmp.Or(rpcSet(env.sandbox, "Inject", delay.fault), queued(enoughJobs(rate, span))(ctx, env))
		},
		measure: func(ctx context.Context, env *pacingEnv, began time.Time, t *table) error {
			interval := time.Duration(delay.every) * time.Second / time.Duration(rate)
			for next := interval; interval > 0 && next < span; next += interval {
				if err := sleep(ctx, time.Until(began.Add(next))); err != nil {
					return err
				}
				if err := rpcSet(env.sandbox, "Inject", delay.fault); err != nil {
					return err
				}
			}
			calls, err := env.watch(ctx, began, span)
			if err != nil {
				return err
			}
			used := calls.used(rate, span)
			t.addWithTarget("used", percent(used), "at least 92%", used >= 0.92)
			t.addWithTarget("used", percent(used), "aim for 96%", used >= 0.96)
			refused := sprintf("%d of %d", calls.refusals(), len(calls))
			t.addWithTarget("refused", refused, "at most 1%", 100*calls.refusals() <= len(calls))
			t.addWithTarget("refused", refused, "aim for none", calls.refusals() == 0)
			return env.pause(ctx)
		},
	}
}

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

// A pacingCase is one benchmark of pacing.
type pacingCase struct {
	name    string
	app     settings
	limit   int // that the sandbox enforces
	prepare func(context.Context, *pacingEnv) error
	// measure starts as the first call arrives.
	measure func(ctx context.Context, env *pacingEnv, began time.Time, t *table) error
}

func (b *bench) pacing(ctx context.Context, t *table) error {
	t.method = sprintf("Counted by a sandbox in another process, which enforces a sliding second on arrival and answers in 50 ms. "+
		"A steady rate is taken over %v from the first call. The full rate is %.0f%% of the limit, kept up for %v. "+
		"Not spinning is taken as under 1%% of a core once only the held jobs are left.", b.span, 100*fullShare, fullSpan)
	return errors.Join(
		b.runInParallel(ctx, t, b.knownLimit(10, 0), b.knownLimit(50, 0), b.unconfiguredLimit(), b.fairness(), b.bannedMethod(), b.deadSession()),
		b.runInParallel(ctx, t, b.knownLimit(1000, 128)),
	)
}

// runInParallel loads the queue of every case, and then runs all cases at once.
func (b *bench) runInParallel(ctx context.Context, t *table, cases ...pacingCase) error {
	envs := make([]*pacingEnv, len(cases))
	tables := make([]table, len(cases))
	errs := make([]error, len(cases))
	for i, c := range cases {
		envs[i], errs[i] = b.newPacingEnv(ctx, c.app, c.limit)
		if errs[i] == nil {
			defer envs[i].close()
			errs[i] = c.prepare(ctx, envs[i])
		}
	}
	var running sync.WaitGroup
	for i, c := range cases {
		if errs[i] != nil {
			continue
		}
		running.Go(func() {
			var began time.Time
			began, errs[i] = envs[i].begin(ctx)
			if errs[i] == nil {
				errs[i] = c.measure(ctx, envs[i], began, &tables[i])
			}
		})
	}
	running.Wait()
	for i, c := range cases {
		for _, r := range tables[i].rows {
			r.figure = c.name + ": " + r.figure
			t.rows = append(t.rows, r)
		}
		if errs[i] != nil {
			errs[i] = fmt.Errorf("%s: %w", c.name, errs[i])
		}
	}
	return errors.Join(errs...)
}

func queued(count int) func(context.Context, *pacingEnv) error {
	return func(ctx context.Context, env *pacingEnv) error {
		return env.load(ctx, count, writes(mainSession, writeMethod))
	}
}

func (b *bench) knownLimit(rate, concurrency int) pacingCase {
	return pacingCase{
		name:    sprintf("Known limit of %d/s", rate),
		limit:   rate,
		app:     settings{platform: client.Kuaimai, rate: rate, concurrency: concurrency},
		prepare: queued(enoughJobs(rate, b.span)),
		measure: func(ctx context.Context, env *pacingEnv, began time.Time, t *table) error {
			calls, err := env.watch(ctx, began, b.span)
			if err != nil {
				return err
			}
			used := calls.used(rate, b.span)
			t.addWithTarget("used", percent(used), "at least 95%", used >= fullShare)
			t.addWithTarget("refused", sprintf("%d of %d", calls.refusals(), len(calls)), "none", calls.refusals() == 0)
			return env.pause(ctx)
		},
	}
}

func (b *bench) unconfiguredLimit() pacingCase {
	const configured, enforced, learning = 60, 15, 15 * time.Second
	return pacingCase{
		name:    sprintf("%d/s configured, %d/s enforced", configured, enforced),
		limit:   enforced,
		app:     settings{platform: client.Kuaimai, rate: configured},
		prepare: queued(enoughJobs(configured, learning+b.learnSpan+b.recovery+fullSpan)),
		measure: func(ctx context.Context, env *pacingEnv, began time.Time, t *table) error {
			calls, err := env.watch(ctx, began.Add(learning), b.learnSpan)
			if err != nil {
				return err
			}
			used := calls.used(enforced, b.learnSpan)
			refused := float64(calls.refusals()) / float64(max(1, len(calls)))
			t.addWithTarget(sprintf("used from %s to %s", duration(learning), duration(learning+b.learnSpan)), percent(used), "at least 80%", used >= 0.8)
			t.addWithTarget("refused in that time", sprintf("%s (%d of %d)", percent(refused), calls.refusals(), len(calls)), "at most 2%", refused <= 0.02)

			app, statusErr := env.app(ctx)
			learned, metricsErr := env.gauges(ctx, `signpace_rate_learned_per_second{app="`+appName+`"}`)
			if err := cmp.Or(statusErr, metricsErr, env.setLimit(configured)); err != nil {
				return err
			}
			t.addWithTarget("learned rate in the status, and in the metrics", sprintf("%s, %.1f/s", cmp.Or(app.LearnedRate, "none"), learned[0]),
				"shown", app.LearnedRate != "" && learned[0] < configured)
			return env.timeRecovery(ctx, t, "full rate after the limit rises to it", configured, 2*time.Minute, b.recovery)
		},
	}
}

func (b *bench) fairness() pacingCase {
	// The gap is not a multiple of the call interval, so each try has a different phase.
	const rate, tries, gap = 10, 10, 1130 * time.Millisecond
	return pacingCase{
		name:    sprintf("One session has %d jobs queued, at %d/s", b.backlog, rate),
		limit:   rate,
		app:     settings{platform: client.Kuaimai, rate: rate},
		prepare: queued(b.backlog),
		measure: func(ctx context.Context, env *pacingEnv, _ time.Time, t *table) error {
			figure := sprintf("another's job, from submitting to the sandbox, slowest of %d", tries)
			var slowest time.Duration
			for n := range tries {
				submitted := time.Now()
				if err := env.submit(ctx, nthOrder(n).job(otherSession, writeMethod)); err != nil {
					return err
				}
				calls, err := env.watch(ctx, submitted, gap)
				if err != nil {
					return err
				}
				calls = calls.accepted().where(func(a arrival) bool { return a.Session == sessionName(otherSession) })
				if len(calls) == 0 {
					t.addWithTarget(figure, "over "+duration(gap), "within 1 s", false)
					return env.pause(ctx)
				}
				slowest = max(slowest, calls[0].At.Sub(submitted))
			}
			t.addWithTarget(figure, duration(slowest), "within 1 s", slowest <= time.Second)
			return env.pause(ctx)
		},
	}
}

func (b *bench) bannedMethod() pacingCase {
	const banned = "taobao.trade.memo.add"
	return b.blockedBacklog("A banned Taobao method", client.Taobao, writes(mainSession, banned), func(env *pacingEnv) error {
		return rpcSet(env.sandbox, "Inject", sandbox.Fault{Kind: sandbox.FaultBan, Method: banned, Duration: time.Hour})
	})
}

func (b *bench) deadSession() pacingCase {
	return b.blockedBacklog("A dead session", client.Kuaimai, writes(otherSession, writeMethod), func(env *pacingEnv) error {
		return rpcSet(env.sandbox, "Revoke", env.session(otherSession))
	})
}

// blockedBacklog queues a backlog that the sandbox will refuse, and other jobs behind it.
func (b *bench) blockedBacklog(
	name string, platform client.Platform, backlog func(int) apitypes.JobRequest, block func(*pacingEnv) error,
) pacingCase {
	const rate = 50
	others := enoughJobs(rate, b.span)
	return pacingCase{
		name:  sprintf("%s has %d jobs waiting, at %d/s", name, b.backlog, rate),
		limit: rate,
		app:   settings{platform: platform, rate: rate},
		prepare: func(ctx context.Context, env *pacingEnv) error {
			return cmp.Or(block(env), env.load(ctx, b.backlog, backlog), queued(others)(ctx, env))
		},
		measure: func(ctx context.Context, env *pacingEnv, began time.Time, t *table) error {
			busy, cpuErr := env.cpuShare(ctx, b.span)
			calls, err := env.watch(ctx, began, b.span)
			if err := cmp.Or(cpuErr, err); err != nil {
				return err
			}
			if calls.refusals() == 0 {
				return errors.New("the sandbox refused nothing, so no job was blocked")
			}
			used := calls.used(rate, b.span)
			t.addWithTarget("used by the others", percent(used), "at least 95%", used >= fullShare)
			t.add("calls refused, and CPU, meanwhile", sprintf("%d, %s of a core", calls.refusals(), percent(busy)))

			if _, err := env.waitForJobs(ctx, func(c apitypes.JobCounts) bool { return c.Succeeded >= others }); err != nil {
				return err
			}
			idle, err := env.cpuShare(ctx, b.idleSpan)
			if err == nil {
				t.addWithTarget("CPU once the others are done", percent(idle)+" of a core", "under 1%", idle < 0.01)
			}
			return err
		},
	}
}

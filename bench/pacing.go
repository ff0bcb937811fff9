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

// A trial is one case of pacing.
type trial struct {
	name    string
	app     settings
	limit   int // that the gateway enforces
	prepare func(context.Context, *stage) error
	// measure starts as the first call arrives.
	measure func(ctx context.Context, s *stage, began time.Time, t *table) error
}

func (b *bench) pacing(ctx context.Context, t *table) error {
	t.method = sprintf("Counted by a gateway in another process, which enforces a sliding second on arrival and answers in 50 ms. "+
		"A steady rate is taken over %v from the first call. The full rate is %.0f%% of the limit, kept up for %v. "+
		"Not spinning is taken as under 1%% of a core once only the held jobs are left.", b.span, 100*fullShare, fullSpan)
	return errors.Join(
		b.sideBySide(ctx, t, b.knownLimit(10, 0), b.knownLimit(50, 0), b.unstatedLimit(), b.turns(), b.bannedMethod(), b.deadSession()),
		b.sideBySide(ctx, t, b.knownLimit(1000, 128)),
	)
}

// sideBySide loads every trial's queue, and then runs them all at once.
func (b *bench) sideBySide(ctx context.Context, t *table, trials ...trial) error {
	stages, tables, errs := make([]*stage, len(trials)), make([]table, len(trials)), make([]error, len(trials))
	for i, trial := range trials {
		if stages[i], errs[i] = b.newStage(ctx, trial.app, trial.limit); errs[i] == nil {
			defer stages[i].close()
			errs[i] = trial.prepare(ctx, stages[i])
		}
	}
	var running sync.WaitGroup
	for i, trial := range trials {
		if errs[i] != nil {
			continue
		}
		running.Go(func() {
			var began time.Time
			if began, errs[i] = stages[i].begin(ctx); errs[i] == nil {
				errs[i] = trial.measure(ctx, stages[i], began, &tables[i])
			}
		})
	}
	running.Wait()
	for i, trial := range trials {
		for _, r := range tables[i].rows {
			r.figure = trial.name + ": " + r.figure
			t.rows = append(t.rows, r)
		}
		if errs[i] != nil {
			errs[i] = fmt.Errorf("%s: %w", trial.name, errs[i])
		}
	}
	return errors.Join(errs...)
}

func queued(count int) func(context.Context, *stage) error {
	return func(ctx context.Context, s *stage) error { return s.load(ctx, count, writes(mainSession, writeMethod)) }
}

func (b *bench) knownLimit(rate, concurrency int) trial {
	return trial{
		name: sprintf("Known limit of %d/s", rate), limit: rate,
		app:     settings{platform: client.Kuaimai, rate: rate, concurrency: concurrency},
		prepare: queued(enough(rate, b.span)),
		measure: func(ctx context.Context, s *stage, began time.Time, t *table) error {
			calls, err := s.watch(ctx, began, b.span)
			if err != nil {
				return err
			}
			used := calls.used(rate, b.span)
			t.judge("used", percent(used), "at least 95%", used >= fullShare)
			t.judge("refused", sprintf("%d of %d", calls.refusals(), len(calls)), "none", calls.refusals() == 0)
			return s.pause(ctx)
		},
	}
}

func (b *bench) unstatedLimit() trial {
	const configured, enforced, learning = 60, 15, 15 * time.Second
	return trial{
		name: sprintf("%d/s configured, %d/s enforced", configured, enforced), limit: enforced,
		app:     settings{platform: client.Kuaimai, rate: configured},
		prepare: queued(enough(configured, learning+b.learnSpan+b.recovery+fullSpan)),
		measure: func(ctx context.Context, s *stage, began time.Time, t *table) error {
			calls, err := s.watch(ctx, began.Add(learning), b.learnSpan)
			if err != nil {
				return err
			}
			used, refused := calls.used(enforced, b.learnSpan), float64(calls.refusals())/float64(max(1, len(calls)))
			t.judge(sprintf("used from %s to %s", duration(learning), duration(learning+b.learnSpan)), percent(used), "at least 80%", used >= 0.8)
			t.judge("refused in that time", sprintf("%s (%d of %d)", percent(refused), calls.refusals(), len(calls)), "at most 2%", refused <= 0.02)

			app, statusErr := s.app(ctx)
			learned, metricsErr := s.gauges(ctx, `signpace_rate_learned_per_second{app="`+appName+`"}`)
			if err := cmp.Or(statusErr, metricsErr, s.setLimit(configured)); err != nil {
				return err
			}
			t.judge("learned rate in the status, and in the metrics", sprintf("%s, %.1f/s", cmp.Or(app.LearnedRate, "none"), learned[0]),
				"shown", app.LearnedRate != "" && learned[0] < configured)
			return s.timeRecovery(ctx, t, "full rate after the limit rises to it", configured, 2*time.Minute, b.recovery)
		},
	}
}

func (b *bench) turns() trial {
	// The gap is no multiple of the pace, so the tries fall at different points of it.
	const rate, tries, gap = 10, 10, 1130 * time.Millisecond
	return trial{
		name: sprintf("One session has %d jobs queued, at %d/s", b.backlog, rate), limit: rate,
		app:     settings{platform: client.Kuaimai, rate: rate},
		prepare: queued(b.backlog),
		measure: func(ctx context.Context, s *stage, _ time.Time, t *table) error {
			figure := sprintf("another's job, from submitting to the gateway, slowest of %d", tries)
			var slowest time.Duration
			for n := range tries {
				submitted := time.Now()
				if err := s.submit(ctx, nthOrder(n).job(otherSession, writeMethod)); err != nil {
					return err
				}
				calls, err := s.watch(ctx, submitted, gap)
				if err != nil {
					return err
				}
				calls = calls.accepted().where(func(a arrival) bool { return a.Session == sessionName(otherSession) })
				if len(calls) == 0 {
					t.judge(figure, "over "+duration(gap), "within 1 s", false)
					return s.pause(ctx)
				}
				slowest = max(slowest, calls[0].At.Sub(submitted))
			}
			t.judge(figure, duration(slowest), "within 1 s", slowest <= time.Second)
			return s.pause(ctx)
		},
	}
}

func (b *bench) bannedMethod() trial {
	const banned = "taobao.trade.memo.add"
	return b.held("A banned Taobao method", client.Taobao, writes(mainSession, banned), func(s *stage) error {
		return tell(s.gateway, "Inject", sandbox.Fault{Kind: sandbox.FaultBan, Method: banned, Duration: time.Hour})
	})
}

func (b *bench) deadSession() trial {
	return b.held("A dead session", client.Kuaimai, writes(otherSession, writeMethod), func(s *stage) error {
		return tell(s.gateway, "Revoke", s.session(otherSession))
	})
}

// held queues a backlog that the gateway will refuse, and other jobs behind it.
func (b *bench) held(name string, platform client.Platform, backlog func(int) apitypes.JobRequest, obstruct func(*stage) error) trial {
	const rate = 50
	others := enough(rate, b.span)
	return trial{
		name: sprintf("%s has %d jobs waiting, at %d/s", name, b.backlog, rate), limit: rate,
		app: settings{platform: platform, rate: rate},
		prepare: func(ctx context.Context, s *stage) error {
			return cmp.Or(obstruct(s), s.load(ctx, b.backlog, backlog), queued(others)(ctx, s))
		},
		measure: func(ctx context.Context, s *stage, began time.Time, t *table) error {
			busy, cpuErr := s.cpuShare(ctx, b.span)
			calls, err := s.watch(ctx, began, b.span)
			if err := cmp.Or(cpuErr, err); err != nil {
				return err
			}
			if calls.refusals() == 0 {
				return errors.New("the gateway refused nothing, so no job was held")
			}
			used := calls.used(rate, b.span)
			t.judge("used by the others", percent(used), "at least 95%", used >= fullShare)
			t.show("calls refused, and CPU, meanwhile", sprintf("%d, %s of a core", calls.refusals(), percent(busy)))

			if _, err := s.awaitJobs(ctx, func(c apitypes.JobCounts) bool { return c.Succeeded >= others }); err != nil {
				return err
			}
			idle, err := s.cpuShare(ctx, b.idleSpan)
			if err == nil {
				t.judge("CPU once the others are done", percent(idle)+" of a core", "under 1%", idle < 0.01)
			}
			return err
		},
	}
}

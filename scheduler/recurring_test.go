package scheduler_test

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

func (r *rig) hourly(script string) (stop func()) {
	return r.start(scheduler.Recurring{
		Name: "hourly", Cron: must(scheduler.ParseCron("@every 1h", time.UTC)), Store: r.db, Log: slog.New(slog.DiscardHandler),
		Spec: func(context.Context) (scheduler.Spec, error) {
			return scheduler.Spec{App: "app", Lane: scheduler.Lane{Method: "m"}, Payload: []byte(script)}, nil
		},
	}.Run)
}

func TestScheduleFiresDespiteRestartsAndFailedRuns(t *testing.T) {
	run(t, limiter.Config{}, func(r *rig) {
		r.start(r.worker.Run)
		for range 8 {
			stop := r.hourly("rejected")
			pass(25 * time.Minute)
			stop()
		}
		r.hasSent("/m /m /m")
	})
}

func TestLongStopGivesOneCatchUpRun(t *testing.T) {
	run(t, limiter.Config{}, func(r *rig) {
		r.start(r.worker.Run)
		stop := r.hourly("")
		pass(0)
		stop()
		pass(14 * 24 * time.Hour)
		r.hourly("")
		pass(59 * time.Minute)
		r.hasSent("/m")
	})
}

func TestRunsDoNotPileUp(t *testing.T) {
	run(t, limiter.Config{}, func(r *rig) {
		r.hourly("")
		pass(5*time.Hour + time.Minute)
		r.start(r.worker.Run)
		pass(time.Minute)
		r.hasSent("/m")
	})
}

package scheduler_test

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

func (f *fixture) hourly(script string) (stop func()) {
	return f.start(scheduler.Recurring{
		Name:  "hourly",
		Cron:  must(scheduler.ParseCron("@every 1h", time.UTC)),
		Store: f.db,
		Log:   slog.New(slog.DiscardHandler),
		Spec: func(context.Context) (scheduler.Spec, error) {
			return scheduler.Spec{App: "app", Lane: scheduler.Lane{Method: "m"}, Payload: []byte(script)}, nil
		},
	}.Run)
}

func TestScheduleFiresDespiteRestartsAndFailedRuns(t *testing.T) {
	run(t, limiter.Config{}, func(f *fixture) {
		f.start(f.worker.Run)
		for range 8 {
			stop := f.hourly("rejected")
			advance(25 * time.Minute)
			stop()
		}
		f.wantSent("/m /m /m")
	})
}

func TestLongStopGivesOneCatchUpRun(t *testing.T) {
	run(t, limiter.Config{}, func(f *fixture) {
		f.start(f.worker.Run)
		stop := f.hourly("")
		advance(0)
		stop()
		advance(14 * 24 * time.Hour)
		f.hourly("")
		advance(59 * time.Minute)
		f.wantSent("/m")
	})
}

func TestRunIsSkippedWhileTheLastIsQueued(t *testing.T) {
	run(t, limiter.Config{}, func(f *fixture) {
		f.hourly("")
		advance(5*time.Hour + time.Minute)
		f.start(f.worker.Run)
		advance(time.Minute)
		f.wantSent("/m")
	})
}

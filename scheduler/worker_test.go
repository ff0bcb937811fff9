package scheduler_test

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

var oneAtATime = limiter.Config{Limits: limiter.Limits{Concurrency: 1}}

func TestOutcomes(t *testing.T) {
	run(t, limiter.Config{}, func(f *fixture) {
		f.start(f.worker.Run)
		for _, c := range []struct {
			method, script string
			state          scheduler.State
			attempts       int
		}{
			{"write", "ok", scheduler.Succeeded, 1},
			{"write", "rejected", scheduler.Failed, 1},
			{"write", "retry retry", scheduler.Succeeded, 3},
			{"write", "retry retry retry", scheduler.Failed, 3},
			{"write", "unknown", scheduler.Uncertain, 1},
			{"read", "unknown", scheduler.Succeeded, 2},
			{"read", "unknown unknown unknown", scheduler.Failed, 3},
			{"write", "throttled quota session blocked clock", scheduler.Succeeded, 1},
			{"write", "clock clock", scheduler.Succeeded, 2},
		} {
			id := f.add("", c.method, 0, c.script)
			advance(time.Hour)
			f.wantJob(id, c.state, c.attempts)
		}
		id := f.submit(scheduler.Spec{Lane: scheduler.Lane{Method: "read"}, Payload: []byte("unknown"), Idempotent: new(false)})
		advance(time.Hour)
		f.wantJob(id, scheduler.Uncertain, 1)
	})
}

func TestPriorityThenRoundRobin(t *testing.T) {
	run(t, oneAtATime, func(f *fixture) {
		f.start(f.worker.Run)
		f.add("first", "m", 0, "")
		advance(0)
		f.add("low", "m", -1, "")
		for range 3 {
			f.add("a", "m", 0, "")
		}
		f.add("high", "other", 5, "")
		advance(2500 * time.Millisecond)
		f.add("b", "m", 0, "")
		f.add("b", "m", 0, "")
		advance(time.Minute)
		f.wantSent("first/m high/other a/m a/m b/m a/m b/m low/m")
	})
}

func TestWaitingJobsDoNotBlockOthers(t *testing.T) {
	limits := oneAtATime
	limits.Methods = map[string]limiter.Limits{"slow": {Rate: limiter.Rate{Calls: 1, Per: time.Hour}}}
	run(t, limits, func(f *fixture) {
		f.add("dead", "m", 9, "")
		f.add("s", "slow", 5, "")
		f.add("s", "slow", 5, "")
		f.add("s", "m", 0, "")
		f.submit(scheduler.Spec{Lane: scheduler.Lane{Method: "later"}, RunAt: time.Now().Add(3 * time.Hour)})
		f.start(f.worker.Run)
		advance(time.Hour)
		f.wantSent("s/slow s/m")
		advance(2*time.Hour - time.Second)
		f.wantSent("s/slow")
		advance(time.Second)
		f.wantSent("/later")

		f.mu.Lock()
		f.dead = "none"
		f.mu.Unlock()
		f.worker.Wake("dead")
		advance(time.Minute)
		f.wantSent("dead/m")
	})
}

func TestMethodConcurrency(t *testing.T) {
	run(t, limiter.Config{Methods: map[string]limiter.Limits{"m": {Concurrency: 2}}}, func(f *fixture) {
		for range 3 {
			f.add("s", "m", 0, "")
		}
		f.start(f.worker.Run)
		advance(0)
		f.wantSent("s/m s/m")
		advance(time.Second)
		f.wantSent("s/m")
	})
}

func TestCrashLeavesAWriteUncertain(t *testing.T) {
	run(t, limiter.Config{}, func(f *fixture) {
		read := f.add("", "read", 0, "")
		write := f.add("", "write", 0, "")
		must(f.db.Claim(f.Context(), "app", map[scheduler.Lane]int{{Method: "read"}: 1, {Method: "write"}: 1}))
		f.start(f.worker.Run)
		advance(time.Hour)
		f.wantSent("/read")
		f.wantJob(read, scheduler.Succeeded, 1)
		f.wantJob(write, scheduler.Uncertain, 1)
	})
}

func TestStopFinishesCallsInFlight(t *testing.T) {
	run(t, oneAtATime, func(f *fixture) {
		first := f.add("", "write", 0, "")
		second := f.add("", "write", 0, "")
		stop := f.start(f.worker.Run)
		advance(0)
		f.wantJob(first, scheduler.Running, 0)
		stop()
		f.wantJob(first, scheduler.Succeeded, 1)
		f.wantJob(second, scheduler.Queued, 0)
	})
}

func TestRunWithADeadlineDoesNotPoll(t *testing.T) {
	run(t, limiter.Config{}, func(f *fixture) {
		f.noError(f.limiter.SetPause(f.Context(), &limiter.Pause{}))
		f.add("", "m", 0, "")
		f.start(func(ctx context.Context) {
			ctx, cancel := context.WithTimeout(ctx, time.Hour)
			defer cancel()
			f.worker.Run(ctx)
		})
		advance(time.Millisecond)
		f.noError(f.limiter.SetPause(f.Context(), nil))
		advance(0)
		f.wantSent("/m")
	})
}

// A fullDisk fails to store results.
type fullDisk struct {
	scheduler.Store
	full atomic.Bool
}

func (d *fullDisk) Release(ctx context.Context, job scheduler.Job) error {
	if d.full.Load() {
		return errors.New("disk full")
	}
	return d.Store.Release(ctx, job)
}

func TestResultSurvivesAFullDisk(t *testing.T) {
	run(t, limiter.Config{}, func(f *fixture) {
		disk := &fullDisk{Store: f.db}
		disk.full.Store(true)
		id := f.add("", "write", 0, "")
		f.start(scheduler.NewWorker(scheduler.WorkerConfig{App: "app", Store: disk, Limiter: f.limiter, Caller: f}).Run)
		advance(time.Minute)
		disk.full.Store(false)
		advance(time.Minute)
		f.wantJob(id, scheduler.Succeeded, 1)
		f.wantSent("/write")
	})
}

func TestCancelAndRetry(t *testing.T) {
	cancel := (*scheduler.Job).Cancel
	retry := (*scheduler.Job).Retry
	run(t, oneAtATime, func(f *fixture) {
		failing := f.add("", "m", 0, "retry retry retry retry")
		canceled := f.add("", "m", 0, "")
		f.start(f.worker.Run)
		advance(0)
		f.noError(f.amend(canceled, cancel))
		if !errors.Is(f.amend(failing, cancel), scheduler.ErrState) || !errors.Is(f.amend(failing, retry), scheduler.ErrState) {
			f.Error("a running job was changed")
		}
		advance(time.Minute)
		f.wantJob(failing, scheduler.Queued, 1)
		advance(time.Hour)
		f.wantJob(failing, scheduler.Failed, 3)
		f.wantJob(canceled, scheduler.Canceled, 0)

		f.noError(errors.Join(f.amend(failing, retry), f.amend(canceled, retry)))
		advance(time.Hour)
		f.wantJob(failing, scheduler.Succeeded, 5)
		f.wantJob(canceled, scheduler.Succeeded, 1)
	})
}

func TestRetention(t *testing.T) {
	run(t, limiter.Config{}, func(f *fixture) {
		ids := []scheduler.ID{f.add("", "m", 0, "ok"), f.add("", "m", 0, "unknown"), f.add("dead", "m", 0, "")}
		f.start(f.worker.Run)
		for gone, d := range []time.Duration{time.Minute, time.Hour, 24 * time.Hour} {
			advance(d)
			f.noError(scheduler.Retention{Done: time.Hour, Failed: 24 * time.Hour}.Prune(f.Context(), f.db, time.Now()))
			for i, id := range ids {
				if _, err := f.db.Job(f.Context(), id); errors.Is(err, scheduler.ErrNoJob) != (i < gone) {
					f.Errorf("after %s more, job %s: %v", d, id, err)
				}
			}
		}
	})
}

// A stalledStore stores no results until unblock is closed.
type stalledStore struct {
	scheduler.Store
	unblock chan struct{}
}

func (s stalledStore) Release(ctx context.Context, job scheduler.Job) error {
	<-s.unblock
	return s.Store.Release(ctx, job)
}

func TestCallsStopWhileResultsCannotBeStored(t *testing.T) {
	run(t, limiter.Config{Limits: limiter.Limits{Concurrency: 100}}, func(f *fixture) {
		store := stalledStore{f.db, make(chan struct{})}
		job := scheduler.NewJob(scheduler.Spec{App: "app"}, time.Now())
		must(f.db.Enqueue(f.Context(), slices.Repeat([]scheduler.Job{job}, 2000)))
		f.start(scheduler.NewWorker(scheduler.WorkerConfig{App: "app", Store: store, Limiter: f.limiter, Caller: f}).Run)
		count := func(state scheduler.State) int {
			advance(time.Minute)
			return must(f.db.CountJobs(f.Context()))["app"].Jobs[state]
		}
		if n := count(scheduler.Running); n > 1300 {
			f.Errorf("%d writes would be uncertain after a crash", n)
		}
		close(store.unblock)
		if n := count(scheduler.Succeeded); n != 2000 {
			f.Errorf("%d succeeded", n)
		}
	})
}

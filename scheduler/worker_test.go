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
	run(t, limiter.Config{}, func(r *rig) {
		r.start(r.worker.Run)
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
			id := r.add("", c.method, 0, c.script)
			pass(time.Hour)
			r.is(id, c.state, c.attempts)
		}
		id := r.submit(scheduler.Spec{Lane: scheduler.Lane{Method: "read"}, Payload: []byte("unknown"), Idempotent: new(false)})
		pass(time.Hour)
		r.is(id, scheduler.Uncertain, 1)
	})
}

func TestPriorityThenTurns(t *testing.T) {
	run(t, oneAtATime, func(r *rig) {
		r.start(r.worker.Run)
		r.add("first", "m", 0, "")
		pass(0)
		r.add("low", "m", -1, "")
		for range 3 {
			r.add("a", "m", 0, "")
		}
		r.add("high", "other", 5, "")
		pass(2500 * time.Millisecond)
		r.add("b", "m", 0, "")
		r.add("b", "m", 0, "")
		pass(time.Minute)
		r.hasSent("first/m high/other a/m a/m b/m a/m b/m low/m")
	})
}

func TestWaitingJobsHoldUpNoOther(t *testing.T) {
	limits := oneAtATime
	limits.Methods = map[string]limiter.Limits{"slow": {Rate: limiter.Rate{Calls: 1, Per: time.Hour}}}
	run(t, limits, func(r *rig) {
		r.add("dead", "m", 9, "")
		r.add("s", "slow", 5, "")
		r.add("s", "slow", 5, "")
		r.add("s", "m", 0, "")
		r.submit(scheduler.Spec{Lane: scheduler.Lane{Method: "later"}, RunAt: time.Now().Add(3 * time.Hour)})
		r.start(r.worker.Run)
		pass(time.Hour)
		r.hasSent("s/slow s/m")
		pass(2*time.Hour - time.Second)
		r.hasSent("s/slow")
		pass(time.Second)
		r.hasSent("/later")

		r.mu.Lock()
		r.dead = "none"
		r.mu.Unlock()
		r.worker.Wake("dead")
		pass(time.Minute)
		r.hasSent("dead/m")
	})
}

func TestMethodConcurrency(t *testing.T) {
	run(t, limiter.Config{Methods: map[string]limiter.Limits{"m": {Concurrency: 2}}}, func(r *rig) {
		for range 3 {
			r.add("s", "m", 0, "")
		}
		r.start(r.worker.Run)
		pass(0)
		r.hasSent("s/m s/m")
		pass(time.Second)
		r.hasSent("s/m")
	})
}

func TestCrashLeavesAWriteUncertain(t *testing.T) {
	run(t, limiter.Config{}, func(r *rig) {
		read, write := r.add("", "read", 0, ""), r.add("", "write", 0, "")
		must(r.db.Claim(r.Context(), "app", map[scheduler.Lane]int{{Method: "read"}: 1, {Method: "write"}: 1}))
		r.start(r.worker.Run)
		pass(time.Hour)
		r.hasSent("/read")
		r.is(read, scheduler.Succeeded, 1)
		r.is(write, scheduler.Uncertain, 1)
	})
}

func TestStopFinishesCallsInFlight(t *testing.T) {
	run(t, oneAtATime, func(r *rig) {
		first, second := r.add("", "write", 0, ""), r.add("", "write", 0, "")
		stop := r.start(r.worker.Run)
		pass(0)
		r.is(first, scheduler.Running, 0)
		stop()
		r.is(first, scheduler.Succeeded, 1)
		r.is(second, scheduler.Queued, 0)
	})
}

func TestDeadlineOfRunIsNoReasonToPoll(t *testing.T) {
	run(t, limiter.Config{}, func(r *rig) {
		r.ok(r.limiter.SetPause(r.Context(), &limiter.Pause{}))
		r.add("", "m", 0, "")
		r.start(func(ctx context.Context) {
			ctx, cancel := context.WithTimeout(ctx, time.Hour)
			defer cancel()
			r.worker.Run(ctx)
		})
		pass(time.Millisecond)
		r.ok(r.limiter.SetPause(r.Context(), nil))
		pass(0)
		r.hasSent("/m")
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

func TestResultOutlastsAFullDisk(t *testing.T) {
	run(t, limiter.Config{}, func(r *rig) {
		disk := &fullDisk{Store: r.db}
		disk.full.Store(true)
		id := r.add("", "write", 0, "")
		r.start(scheduler.NewWorker(scheduler.WorkerConfig{App: "app", Store: disk, Limiter: r.limiter, Caller: r}).Run)
		pass(time.Minute)
		disk.full.Store(false)
		pass(time.Minute)
		r.is(id, scheduler.Succeeded, 1)
		r.hasSent("/write")
	})
}

func TestCancelAndRetry(t *testing.T) {
	cancel, retry := (*scheduler.Job).Cancel, (*scheduler.Job).Retry
	run(t, oneAtATime, func(r *rig) {
		failing, canceled := r.add("", "m", 0, "retry retry retry retry"), r.add("", "m", 0, "")
		r.start(r.worker.Run)
		pass(0)
		r.ok(r.amend(canceled, cancel))
		if !errors.Is(r.amend(failing, cancel), scheduler.ErrState) || !errors.Is(r.amend(failing, retry), scheduler.ErrState) {
			r.Error("a running job was changed")
		}
		pass(time.Minute)
		r.is(failing, scheduler.Queued, 1)
		pass(time.Hour)
		r.is(failing, scheduler.Failed, 3)
		r.is(canceled, scheduler.Canceled, 0)

		r.ok(errors.Join(r.amend(failing, retry), r.amend(canceled, retry)))
		pass(time.Hour)
		r.is(failing, scheduler.Succeeded, 5)
		r.is(canceled, scheduler.Succeeded, 1)
	})
}

func TestRetention(t *testing.T) {
	run(t, limiter.Config{}, func(r *rig) {
		ids := []scheduler.ID{r.add("", "m", 0, "ok"), r.add("", "m", 0, "unknown"), r.add("dead", "m", 0, "")}
		r.start(r.worker.Run)
		for gone, d := range []time.Duration{time.Minute, time.Hour, 24 * time.Hour} {
			pass(d)
			r.ok(scheduler.Retention{Done: time.Hour, Failed: 24 * time.Hour}.Prune(r.Context(), r.db, time.Now()))
			for i, id := range ids {
				if _, err := r.db.Job(r.Context(), id); errors.Is(err, scheduler.ErrNoJob) != (i < gone) {
					r.Errorf("after %s more, job %s: %v", d, id, err)
				}
			}
		}
	})
}

// A stalledStore takes no results until it is let go.
type stalledStore struct {
	scheduler.Store
	letGo chan struct{}
}

func (s stalledStore) Release(ctx context.Context, job scheduler.Job) error {
	<-s.letGo
	return s.Store.Release(ctx, job)
}

func TestCallsStopWhileResultsCannotBeStored(t *testing.T) {
	run(t, limiter.Config{Limits: limiter.Limits{Concurrency: 100}}, func(r *rig) {
		store := stalledStore{r.db, make(chan struct{})}
		job := scheduler.NewJob(scheduler.Spec{App: "app"}, time.Now())
		must(r.db.Enqueue(r.Context(), slices.Repeat([]scheduler.Job{job}, 2000)))
		r.start(scheduler.NewWorker(scheduler.WorkerConfig{App: "app", Store: store, Limiter: r.limiter, Caller: r}).Run)
		count := func(state scheduler.State) int {
			pass(time.Minute)
			return must(r.db.Tally(r.Context()))["app"].Jobs[state]
		}
		if n := count(scheduler.Running); n > 1300 {
			r.Errorf("%d writes would be uncertain after a crash", n)
		}
		close(store.letGo)
		if n := count(scheduler.Succeeded); n != 2000 {
			r.Errorf("%d succeeded", n)
		}
	})
}

package scheduler_test

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A fixture is a worker with a real store and limiter, under fake time. It is also
// the worker's fake Caller: a job's payload lists the outcomes of its attempts.
type fixture struct {
	*testing.T
	db      *storage.DB
	limiter *limiter.Limiter
	worker  *scheduler.Worker

	mu   sync.Mutex // guards the fields below
	sent []string   // session/method
	dead string     // the session that has no token
}

func run(t *testing.T, limits limiter.Config, test func(*fixture)) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "db")
		f := &fixture{T: t, db: must(storage.Open(path, storage.Options{})), dead: "dead"}
		t.Cleanup(func() { f.noError(errors.Join(f.db.Close(), storage.Verify(path, nil))) })
		f.limiter = must(limiter.Open(t.Context(), f.db, "app", limits))
		f.worker = scheduler.NewWorker(scheduler.WorkerConfig{
			App:     "app",
			Store:   f.db,
			Limiter: f.limiter,
			Caller:  f,
			Log:     slog.New(slog.DiscardHandler),
			Retry:   scheduler.Retry{MaxAttempts: 3, Backoff: time.Minute, MaxBackoff: time.Hour},
		})
		test(f)
	})
}

func (f *fixture) noError(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// start runs loop until stop is called or the test ends.
func (f *fixture) start(loop func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(f.Context())
	var wg sync.WaitGroup
	wg.Go(func() { loop(ctx) })
	stop = func() { cancel(); wg.Wait() }
	f.Cleanup(stop)
	return stop
}

func advance(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (f *fixture) Ready(_ context.Context, session string) (bool, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return session != f.dead, nil
}

func (f *fixture) Admit() bool { return true }

func (f *fixture) IsIdempotent(method string) bool { return method == "read" }

// Send takes a second.
func (f *fixture) Send(_ context.Context, permit *limiter.Permit, job scheduler.Job) (scheduler.Result, error) {
	defer permit.Done()
	permit.Sent()
	f.mu.Lock()
	f.sent = append(f.sent, job.Session+"/"+job.Method)
	f.mu.Unlock()
	time.Sleep(time.Second)
	res := platform.Result{Outcome: platform.OK, Body: []byte("reply")}
	if script := strings.Fields(string(job.Payload)); len(job.History) < len(script) {
		res.Outcome = platform.Outcome(script[len(job.History)])
	}
	return scheduler.Result{Result: res, Excused: res.Outcome == platform.Throttled}, nil
}

func (f *fixture) submit(spec scheduler.Spec) scheduler.ID {
	spec.App = "app"
	return must(f.db.Enqueue(f.Context(), []scheduler.Job{scheduler.NewJob(spec, time.Now())}))[0].ID
}

func (f *fixture) add(session, method string, priority int32, script string) scheduler.ID {
	return f.submit(scheduler.Spec{Lane: scheduler.Lane{Session: session, Method: method, Priority: priority}, Payload: []byte(script)})
}

func (f *fixture) amend(id scheduler.ID, change func(*scheduler.Job, time.Time) error) error {
	_, err := f.db.Amend(f.Context(), id, func(j *scheduler.Job) error { return change(j, time.Now()) })
	return err
}

func (f *fixture) wantJob(id scheduler.ID, state scheduler.State, attempts int) {
	f.Helper()
	if j := must(f.db.Job(f.Context(), id)); j.State != state || j.Attempts != attempts {
		f.Errorf("%s %q is %s after %d attempts, want %s after %d", j.Method, j.Payload, j.State, j.Attempts, state, attempts)
	}
}

// wantSent checks the calls made since the last check.
func (f *fixture) wantSent(want string) {
	f.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	if got := strings.Join(f.sent, " "); got != want {
		f.Errorf("sent %q, want %q", got, want)
	}
	f.sent = nil
}

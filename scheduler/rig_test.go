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

	"github.com/signpace/signpace/client"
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

// A rig is a worker with a real store and limiter, under fake time. It is the
// worker's Caller too: a job's payload lists the outcomes of its attempts.
type rig struct {
	*testing.T
	db      *storage.DB
	limiter *limiter.Limiter
	worker  *scheduler.Worker

	mu   sync.Mutex // guards the fields below
	sent []string   // session/method
	dead string     // the session that has no token
}

func run(t *testing.T, limits limiter.Config, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "db")
		r := &rig{T: t, db: must(storage.Open(path, storage.Options{})), dead: "dead"}
		t.Cleanup(func() { r.ok(errors.Join(r.db.Close(), storage.Verify(path, nil))) })
		r.limiter = must(limiter.Open(t.Context(), r.db, "app", limits))
		r.worker = scheduler.NewWorker(scheduler.WorkerConfig{
			App: "app", Store: r.db, Limiter: r.limiter, Caller: r, Log: slog.New(slog.DiscardHandler),
			Retry: scheduler.Retry{MaxAttempts: 3, Backoff: time.Minute, MaxBackoff: time.Hour},
		})
		test(r)
	})
}

func (r *rig) ok(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// start runs loop until stop is called or the test ends.
func (r *rig) start(loop func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(r.Context())
	var wg sync.WaitGroup
	wg.Go(func() { loop(ctx) })
	stop = func() { cancel(); wg.Wait() }
	r.Cleanup(stop)
	return stop
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) Ready(_ context.Context, session string) (bool, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return session != r.dead, nil
}

func (r *rig) Repeatable(method string) bool { return method == "read" }

// Send takes a second.
func (r *rig) Send(_ context.Context, permit *limiter.Permit, job scheduler.Job) (scheduler.Result, error) {
	defer permit.Done()
	permit.Sent()
	r.mu.Lock()
	r.sent = append(r.sent, job.Session+"/"+job.Method)
	r.mu.Unlock()
	time.Sleep(time.Second)
	res := client.Result{Outcome: client.OK, Body: []byte("reply")}
	if script := strings.Fields(string(job.Payload)); len(job.History) < len(script) {
		res.Outcome = client.Outcome(script[len(job.History)])
	}
	return scheduler.Result{Result: res}, nil
}

func (r *rig) submit(spec scheduler.Spec) scheduler.ID {
	spec.App = "app"
	return must(r.db.Enqueue(r.Context(), []scheduler.Job{scheduler.NewJob(spec, time.Now())}))[0].ID
}

func (r *rig) add(session, method string, priority int32, script string) scheduler.ID {
	return r.submit(scheduler.Spec{Lane: scheduler.Lane{Session: session, Method: method, Priority: priority}, Payload: []byte(script)})
}

func (r *rig) amend(id scheduler.ID, change func(*scheduler.Job, time.Time) error) error {
	_, err := r.db.Amend(r.Context(), id, func(j *scheduler.Job) error { return change(j, time.Now()) })
	return err
}

func (r *rig) is(id scheduler.ID, state scheduler.State, attempts int) {
	r.Helper()
	if j := must(r.db.Job(r.Context(), id)); j.State != state || j.Attempts != attempts {
		r.Errorf("%s %q is %s after %d attempts, want %s after %d", j.Method, j.Payload, j.State, j.Attempts, state, attempts)
	}
}

// hasSent checks the calls made since it was last asked.
func (r *rig) hasSent(want string) {
	r.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if got := strings.Join(r.sent, " "); got != want {
		r.Errorf("sent %q, want %q", got, want)
	}
	r.sent = nil
}

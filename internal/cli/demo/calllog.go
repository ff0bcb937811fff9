package demo

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/util/wait"
)

// A callLog is the calls that the sandbox received, oldest first.
type callLog []sandbox.Call

// watchCalls returns a function that gives the calls that have arrived since now.
func (s *scenario) watchCalls() func() callLog {
	before := len(s.sandbox.Calls())
	return func() callLog { return s.sandbox.Calls()[before:] }
}

func (l callLog) where(keep func(sandbox.Call) bool) callLog {
	return slices.DeleteFunc(slices.Clone(l), func(c sandbox.Call) bool { return !keep(c) })
}

func (l callLog) of(a app) callLog {
	return l.where(func(c sandbox.Call) bool { return c.Platform == string(a.platform) })
}

func (l callLog) done() callLog      { return l.where(func(c sandbox.Call) bool { return c.Done }) }
func (l callLog) refreshes() callLog { return l.where(func(c sandbox.Call) bool { return c.Refresh }) }

func (l callLog) pages() callLog {
	return l.where(func(c sandbox.Call) bool { return c.Method == syncMethod })
}

// jobCalls keeps the calls of jobs. Refreshes, sync calls and reads of writes may happen during any step.
func (l callLog) jobCalls() callLog {
	return l.where(func(c sandbox.Call) bool {
		return !c.Refresh && !slices.Contains([]string{syncMethod, probeMethod, shipmentRead, stockRead}, c.Method)
	})
}

// probeMethod is what the circuit breaker asks Bool after a job's second failure.
const probeMethod = "GET /"

// peak returns the most calls in any one second.
func (l callLog) peak() int {
	var most, from int
	for i, c := range l {
		for c.At.Sub(l[from].At) >= time.Second {
			from++
		}
		most = max(most, i-from+1)
	}
	return most
}

// inject makes the next calls of one app's method fail.
func (s *scenario) inject(a app, method string, f sandbox.Fault) error {
	f.Platform = string(a.platform)
	f.Method = method
	return s.sandbox.Inject(f)
}

// waitForJobs waits for the jobs to end. Each job must end in the given state.
func (s *scenario) waitForJobs(ctx context.Context, state string, jobs ...apitypes.Job) ([]apitypes.Job, error) {
	ended := make([]apitypes.Job, len(jobs))
	for i, job := range jobs {
		var err error
		ended[i], err = s.api.Wait(ctx, job.ID, nil)
		if err != nil {
			return nil, fmt.Errorf("wait for job %s of %s: %w", job.ID, job.App, err)
		}
		if got := ended[i]; got.State != state {
			return nil, fmt.Errorf("job %s of %s is %s, not %s; its attempts were %+v", got.ID, got.App, got.State, state, got.History)
		}
	}
	return ended, nil
}

// poll reads a value from the API until it is ready.
func poll[T any](ctx context.Context, read func() (T, error), ready func(T) bool) (T, error) {
	for {
		v, err := read()
		if err != nil || ready(v) {
			return v, err
		}
		if !wait.For(ctx, nil, 10*time.Millisecond) {
			return v, fmt.Errorf("stopped waiting; the last value was %+v", v)
		}
	}
}

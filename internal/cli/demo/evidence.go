package demo

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

// A record is calls as the gateways saw them, oldest first.
type record []sandbox.Call

// watch returns a function that gives the calls that have arrived since now.
func (s *stage) watch() func() record {
	before := len(s.gateways.Calls())
	return func() record { return s.gateways.Calls()[before:] }
}

func (r record) where(keep func(sandbox.Call) bool) record {
	return slices.DeleteFunc(slices.Clone(r), func(c sandbox.Call) bool { return !keep(c) })
}

func (r record) of(a app) record {
	return r.where(func(c sandbox.Call) bool { return c.Platform == string(a.platform) })
}

func (r record) done() record      { return r.where(func(c sandbox.Call) bool { return c.Done }) }
func (r record) refreshes() record { return r.where(func(c sandbox.Call) bool { return c.Refresh }) }

func (r record) pages() record {
	return r.where(func(c sandbox.Call) bool { return c.Method == syncMethod })
}

// business keeps the calls of jobs. A schedule may send the others during any scene.
func (r record) business() record {
	return r.where(func(c sandbox.Call) bool { return !c.Refresh && c.Method != syncMethod })
}

// peak returns the most calls in any one second.
func (r record) peak() int {
	most, from := 0, 0
	for i, c := range r {
		for c.At.Sub(r[from].At) >= time.Second {
			from++
		}
		most = max(most, i-from+1)
	}
	return most
}

// inject makes the next calls of one app's method go wrong.
func (s *stage) inject(a app, method string, f sandbox.Fault) error {
	f.Platform, f.Method = string(a.platform), method
	return s.gateways.Inject(f)
}

// finish waits for the jobs to end, which each must do in the given state.
func (s *stage) finish(ctx context.Context, state string, jobs ...apitypes.Job) ([]apitypes.Job, error) {
	ended := make([]apitypes.Job, len(jobs))
	for i, job := range jobs {
		var err error
		if ended[i], err = s.api.Wait(ctx, job.ID, nil); err != nil {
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
		select {
		case <-ctx.Done():
			return v, fmt.Errorf("gave up waiting, having last seen %+v", v)
		case <-time.After(10 * time.Millisecond):
		}
	}
}

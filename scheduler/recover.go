package scheduler

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"
)

// attempts knows which jobs this worker has under way.
type attempts struct {
	mu   sync.Mutex // guards jobs
	jobs map[ID]int
}

// count adds to a job's attempts under way, and returns how many there are. The
// next may begin while the one before is still learning that it was released.
func (a *attempts) count(id ID, change int) int {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.jobs == nil {
		a.jobs = map[ID]int{}
	}
	n := a.jobs[id] + change
	if a.jobs[id] = n; n == 0 {
		delete(a.jobs, id)
	}
	return n
}

// interrupted concludes a job that was running when the app's last worker died.
func (w *Worker) interrupted(job *Job) {
	job.Interrupt("the daemon stopped before the call's result was stored", job.IsIdempotent(w.cfg.Caller.Repeatable), w.cfg.Now())
}

// unsent puts back a job that this worker claimed without learning of it.
func (w *Worker) unsent(job *Job) { job.queue(w.cfg.Now(), 0) }

// recover releases, as conclude leaves them, the running jobs that nobody runs.
func (w *Worker) recover(ctx context.Context, conclude func(*Job)) error {
	filter := Filter{App: w.cfg.App, State: Running, Limit: 1000}
	for {
		page, err := w.cfg.Store.Jobs(ctx, filter)
		if err != nil {
			return err
		}
		var releases errgroup.Group // made together, they share a commit
		for _, job := range page.Jobs {
			// Once ctx is done, an attempt may have ended without storing its result.
			if w.attempts.count(job.ID, 0) == 0 && ctx.Err() == nil {
				conclude(&job)
				releases.Go(func() error { return w.release(ctx, job) })
			}
		}
		if err := releases.Wait(); err != nil || page.Next == 0 {
			return err
		}
		filter.Before = page.Next
	}
}

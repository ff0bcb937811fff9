package scheduler

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/platform"
)

// wholePayload is a Filter.PayloadBytes that cuts no payload.
const wholePayload = 1 << 30

// inFlightJobs counts the attempts that this worker is running, by job.
type inFlightJobs struct {
	mu   sync.Mutex // guards jobs
	jobs map[ID]int
}

// add changes a job's count, and returns the new count. The count can exceed one:
// the next attempt may start before Store.Release has returned to the last one.
func (f *inFlightJobs) add(id ID, change int) int {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.jobs == nil {
		f.jobs = map[ID]int{}
	}
	count := f.jobs[id] + change
	f.jobs[id] = count
	if count == 0 {
		delete(f.jobs, id)
	}
	return count
}

// markInterrupted handles a job that was running when the app's last worker stopped.
func (w *Worker) markInterrupted(job *Job) {
	recovery := w.recovery(job, &platform.Result{Outcome: platform.Unknown})
	job.interrupt("the daemon stopped before the call's result was stored", job.IsIdempotent(w.cfg.Caller.IsIdempotent), recovery, w.cfg.Now())
}

// requeueUnsent queues a job again after a claim that took effect but returned an error.
func (w *Worker) requeueUnsent(job *Job) { job.queue(w.cfg.Now(), 0) }

// recoverOrphans finds the jobs that are stored as running but have no attempt in
// flight. It lets resolve set the next state of each job, and releases the job.
func (w *Worker) recoverOrphans(ctx context.Context, resolve func(*Job)) error {
	filter := Filter{App: w.cfg.App, State: Running, Limit: 1000, PayloadBytes: wholePayload}
	for {
		page, err := w.cfg.Store.Jobs(ctx, filter)
		if err != nil {
			return err
		}
		var releases errgroup.Group // concurrent writes share a commit
		for _, job := range page.Jobs {
			// Once ctx is done, an attempt may have ended without storing its result.
			if w.inFlight.add(job.ID, 0) == 0 && ctx.Err() == nil {
				resolve(&job)
				releases.Go(func() error { return w.release(ctx, &job) })
			}
		}
		if err := releases.Wait(); err != nil || page.Next == 0 {
			return err
		}
		filter.Before = page.Next
	}
}

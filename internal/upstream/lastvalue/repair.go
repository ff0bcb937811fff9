package lastvalue

import (
	"context"
	"errors"
	"slices"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
)

// An obstacle is a reason why a value must stay wrong.
type obstacle struct{ why message.Message }

func (o obstacle) Error() string { return o.why.String() }

// repair repeats the last writes of the subjects that an abandoned write has undone,
// and reports those that it may not repeat.
func (c *check) repair(ctx context.Context, undone []*subject) (isOver bool, _ error) {
	restoredAt, err := c.cfg.RestoredAt(ctx)
	if err != nil {
		return false, err
	}
	c.mu.Lock()
	isFromBackup, isCurrent := !restoredAt.Equal(c.watch.RestoredAt), c.watch.writes == c.writes
	c.mu.Unlock()
	if isFromBackup || !isCurrent {
		return isFromBackup, nil
	}
	planned := map[scheduler.ID]bool{}
	for _, s := range undone {
		jobs, err := c.plan(ctx, s.job)
		if o, ok := errors.AsType[obstacle](err); ok {
			c.obstacles[s.job.ID] = o.why
		} else if err != nil {
			return false, err
		}
		for _, id := range jobs {
			planned[id] = true
		}
	}
	if isOver, err := c.report(ctx); err != nil || len(planned) == 0 {
		return isOver, err
	}
	isRaise := slices.ContainsFunc(undone, func(s *subject) bool { return c.verdicts[s.read.Subject] == tooLow })
	if isRaise {
		if err := c.requireIdleKey(ctx, undone[0].job); err != nil {
			return false, err
		}
	}
	return false, c.repeatAll(ctx, planned, isRaise)
}

// requireIdleKey returns errBusy while a job of the key is due. It may say that the units are sold.
func (c *check) requireIdleKey(ctx context.Context, of *scheduler.Job) error {
	filter := scheduler.Filter{App: of.App, Session: of.Session, OrderingKey: of.OrderingKey, State: scheduler.Queued, Limit: pageSize}
	for {
		page, err := c.cfg.Store.Jobs(ctx, filter)
		if slices.ContainsFunc(page.Jobs, func(job scheduler.Job) bool { return job.InSequence() }) {
			return errBusy
		}
		if err != nil || page.Next == 0 {
			return err
		}
		filter.Before = page.Next
	}
}

// plan returns the jobs to repeat for first. A batch writes other subjects too, so their later
// writes must follow it, and none of them may have been changed by a sale.
func (c *check) plan(ctx context.Context, first *scheduler.Job) ([]scheduler.ID, error) {
	if c.record.Repairs >= maxRepairs {
		return nil, obstacle{message.Phrase("the job was already sent again several times")}
	}
	plan := []scheduler.ID{first.ID}
	for _, job := range c.jobs {
		if !slices.Contains(plan, job.ID) {
			continue
		}
		isExpired := !job.ExpiresAt.IsZero() && !c.cfg.Now().Before(job.ExpiresAt)
		if job.State != scheduler.Succeeded || isExpired || !c.cfg.Platform.MayRepeat(job) {
			return nil, obstacle{message.New("job %v may not be sent again", job.ID.String())}
		}
		for _, read := range c.reads[job.ID] {
			s := c.subjects[read.Subject]
			v, err := c.look(ctx, s)
			if err != nil {
				return nil, err
			}
			if v == changed || v == inDoubt {
				return nil, obstacle{message.New("job %v also sets a value that has changed since", job.ID.String())}
			}
			if !slices.Contains(plan, s.job.ID) {
				plan = append(plan, s.job.ID)
			}
		}
	}
	return plan, nil
}

// repeatAll repeats the planned jobs in their order. A repeat may itself be cut or land late,
// so each is stored as abandoned before it is sent, and cleared when all have succeeded.
func (c *check) repeatAll(ctx context.Context, planned map[scheduler.ID]bool, isRaise bool) error {
	w := c.watch
	jobs := slices.DeleteFunc(slices.Clone(c.jobs), func(job *scheduler.Job) bool { return !planned[job.ID] })
	c.mu.Lock()
	for _, job := range jobs {
		w.addAbandoned(job.ID)
	}
	c.mu.Unlock()
	if err := c.save(ctx, w); err != nil {
		return err
	}
	for _, job := range jobs {
		if err := c.repeat(ctx, job); err != nil {
			return err
		}
	}
	c.mu.Lock()
	if w.writes == c.writes {
		w.Abandoned, w.until = c.record.Abandoned, c.until
		w.Repairs++
	}
	if isRaise {
		w.Raises++
	}
	w.changes++
	w.delay = firstDelay
	c.mu.Unlock()
	clear(w.seen)
	return c.save(ctx, w)
}

// repeat sends a job's call again. No job of the key has been sent since the check began, and
// the next one waits for the answer, so the repeat never replaces a newer value.
func (c *check) repeat(ctx context.Context, job *scheduler.Job) error {
	w := c.watch
	done := make(chan struct{})
	hold := func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		if w.writes == c.writes {
			w.repeating = done
		}
		return w.repeating != nil
	}
	waiting, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	began := c.cfg.Now()
	res, err := c.cfg.Platform.Repeat(waiting, job, hold)
	c.mu.Lock()
	w.repeating = nil
	if err == nil && res.Outcome == platform.Rejected {
		w.Repairs++
		w.changes++
	}
	c.mu.Unlock()
	close(done)
	if err != nil {
		return err
	}
	if res.Outcome != platform.OK {
		c.cfg.Log.Warn("a write that timed out has undone a later one, whose repeat failed", "job", job.ID, "outcome", res.Outcome, "code", res.Code)
		return errRepeatFailed
	}
	c.cfg.Log.Info("job sent again, because a write that timed out had undone it", "job", job.ID)
	attempt := scheduler.Attempt{At: began, Took: max(c.cfg.Now().Sub(began), 0), Outcome: res.Outcome, TraceID: res.TraceID}
	_, err = c.cfg.Store.Amend(context.WithoutCancel(ctx), job.ID, func(j *scheduler.Job) error {
		j.RecordRepeat(attempt)
		return nil
	})
	if err != nil && !errors.Is(err, scheduler.ErrNoJob) {
		c.logStoreError(err) // the value is right, and only its history is short
	}
	return nil
}

package lastvalue

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/readback"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
)

// callTime limits the wait for a permit, so that a stopped session leaves room for the checks of others.
const callTime = 30 * time.Second

// These put a check off.
var (
	errBusy         = errors.New("a job of the ordering key has not ended")
	errRepeatFailed = errors.New("the repeat failed")
)

// A subject is one thing that the key's jobs write, such as a SKU.
type subject struct {
	job       *scheduler.Job  // the last that may have written it
	read      readback.Read   // of that job
	abandoned []readback.Read // those that want another value
}

// A check is one look at a watch.
type check struct {
	*Keeper
	watch  *watch
	record record // as it was when the check began
	until  time.Time
	writes int
	began  time.Time
	// hasLanded says that no abandoned write was still expected when the check began.
	hasLanded bool

	jobs     []*scheduler.Job // those that decide the values, oldest first
	reads    map[scheduler.ID][]readback.Read
	subjects map[string]*subject
	replies  map[string]json.RawMessage // by request, since the SKUs of a batch may share one
	verdicts map[string]verdict
	// obstacles says, for each job whose value is undone, why it is not repeated.
	obstacles map[scheduler.ID]message.Message
}

func (k *Keeper) checkAndSchedule(ctx context.Context, w *watch) {
	if ctx.Err() != nil {
		return
	}
	k.mu.Lock()
	c := &check{
		Keeper: k, watch: w, record: w.record, until: w.until, writes: w.writes, hasLanded: time.Now().After(w.until),
		reads: map[scheduler.ID][]readback.Read{}, subjects: map[string]*subject{},
		replies: map[string]json.RawMessage{}, verdicts: map[string]verdict{}, obstacles: map[scheduler.ID]message.Message{},
	}
	isSaved := w.changes == w.saved
	k.mu.Unlock()

	var err error
	if !isSaved {
		err = k.save(ctx, w)
	}
	isOver := false
	if err == nil {
		isOver, err = c.run(ctx)
	}
	if err != nil && time.Since(c.until) > maxAge {
		k.cfg.Log.Warn("a write that timed out may have undone a later one, and this could not be checked", "jobs", c.record.Sent, "error", err)
		isOver = true
	}
	if isOver {
		err = k.end(ctx, w, c.writes)
	}
	if err != nil {
		k.cfg.Log.Debug("the check of an ordering key is put off", "jobs", c.record.Sent, "reason", err)
	}
	k.mu.Lock()
	w.isChecking = false
	if errors.Is(err, errBusy) && w.delay == firstDelay && w.due.IsZero() {
		w.due = time.Now().Add(firstDelay) // the job's result may be on its way to the store
		w.delay *= 2
	}
	w.checkLater()
	k.mu.Unlock()
	k.wake.Notify()
}

// run reads the subjects that an abandoned write would change, and repairs those that it has.
func (c *check) run(ctx context.Context) (isOver bool, err error) {
	c.began = c.cfg.Now()
	if err := c.findSubjects(ctx); err != nil {
		return false, err
	}
	if err := c.findAbandoned(ctx); err != nil {
		return false, err
	}
	var undone []*subject
	for _, job := range c.jobs {
		for _, read := range c.reads[job.ID] {
			s := c.subjects[read.Subject]
			if s.job != job || job.State != scheduler.Succeeded || len(s.abandoned) == 0 {
				continue
			}
			v, err := c.look(ctx, s)
			if err != nil {
				return false, err
			}
			switch v {
			case tooHigh, tooLow:
				undone = append(undone, s)
			case inDoubt:
				c.obstacles[job.ID] = message.Phrase("sales or a person may explain it too")
			case standing, changed:
			}
		}
	}
	if len(undone) == 0 && len(c.obstacles) == 0 && len(c.record.Undone) == 0 {
		return c.hasLanded, nil
	}
	return c.repair(ctx, undone)
}

// findSubjects finds the last write of each subject. It goes back only as far as it knows what
// the jobs did: after an addition, say, no earlier job has the right value.
func (c *check) findSubjects(ctx context.Context) error {
	for _, id := range slices.Backward(c.record.Sent) {
		job, err := c.job(ctx, id)
		switch {
		case err != nil:
			return err
		case job == nil:
			return nil
		case !job.State.IsFinal():
			return errBusy
		case !mayHaveRun(job):
			continue
		}
		reads := c.cfg.Platform.Reads(job)
		if len(reads) == 0 {
			return nil
		}
		c.jobs = slices.Insert(c.jobs, 0, job)
		c.reads[id] = reads
		for _, read := range reads {
			if c.subjects[read.Subject] == nil {
				c.subjects[read.Subject] = &subject{job: job, read: read}
			}
		}
	}
	return nil
}

func (c *check) findAbandoned(ctx context.Context) error {
	for _, id := range c.record.Abandoned {
		job, err := c.job(ctx, id)
		if err != nil {
			return err
		}
		if job == nil {
			continue
		}
		for _, read := range c.cfg.Platform.Reads(job) {
			if s := c.subjects[read.Subject]; s != nil && !slices.Equal(read.Want, s.read.Want) {
				s.abandoned = append(s.abandoned, read)
			}
		}
	}
	return nil
}

// look reads a subject, once in each check.
func (c *check) look(ctx context.Context, s *subject) (verdict, error) {
	name := s.read.Subject
	if v, known := c.verdicts[name]; known {
		return v, nil
	}
	request := fmt.Sprintf("%q %q %q", s.read.Method, s.read.Params, s.read.Body)
	if c.replies[request] == nil {
		ctx, cancel := context.WithTimeout(ctx, callTime)
		defer cancel()
		reply, err := c.cfg.Platform.Read(ctx, s.job.Session, s.read)
		if err != nil {
			return 0, err
		}
		c.replies[request] = reply
	}
	shown := s.read.Shown(c.replies[request])
	previous := c.watch.seen[name]
	v := s.judge(shown, previous, c.cfg.Platform.Now().Sub(c.record.SentAt), slices.Contains(c.record.Undone, s.job.ID))
	isSelling := slices.Contains(c.record.Selling, s.job.ID)
	if v == tooLow && isSelling && previous.job != s.job.ID {
		v = inDoubt
	}
	// An attempt lands only once, so stock that keeps falling to the abandoned number is being sold.
	if (v == tooLow || v == inDoubt) && c.record.Raises > len(c.record.Abandoned) {
		v = changed
	}
	// A read that soon may still show an older write, which would pass for fast sales.
	mayLag := c.began.Sub(s.job.FinishedAt).Abs() < firstDelay
	if n, ok := number(shown); ok && (v == standing || v == changed && !mayLag) {
		if c.watch.seen == nil {
			c.watch.seen = map[string]sighting{}
		}
		c.watch.seen[name] = sighting{s.job.ID, n}
		if last, _ := number(s.read.Want); n < last && !isSelling {
			if err := c.markSelling(ctx, s.job.ID); err != nil {
				return 0, err
			}
		}
	}
	c.verdicts[name] = v
	return v, nil
}

func (c *check) markSelling(ctx context.Context, id scheduler.ID) error {
	c.mu.Lock()
	c.watch.Selling = moveToEnd(c.watch.Selling, id, maxSent)
	c.record.Selling = c.watch.Selling
	c.watch.changes++
	c.mu.Unlock()
	return c.save(ctx, c.watch)
}

// job returns nil for a job that has been deleted.
func (k *Keeper) job(ctx context.Context, id scheduler.ID) (*scheduler.Job, error) {
	job, err := k.cfg.Store.Job(ctx, id)
	switch {
	case errors.Is(err, scheduler.ErrNoJob):
		return nil, nil
	case err != nil && job.ID != id: // a job whose reply is damaged comes with its error
		return nil, err
	}
	return &job, nil
}

func mayHaveRun(job *scheduler.Job) bool {
	isUnknown := func(a scheduler.Attempt) bool { return a.Outcome == platform.Unknown }
	return job.State == scheduler.Succeeded || job.State == scheduler.Uncertain || slices.ContainsFunc(job.History, isUnknown)
}

package service

import (
	"cmp"
	"context"
	"sync"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/scheduler"
)

// DeleteJob deletes a job that has ended, with its parameters, reply, key and undelivered events.
func (s *Service) DeleteJob(ctx context.Context, id string) error {
	app, err := s.deleteJob(ctx, id, new(orderGuard), func(scheduler.Job) error { return nil })
	s.Audit(ctx, Change{Action: "job.delete", App: app, Object: id}, err)
	return err
}

// deleteJob returns the job's app even if the deletion is refused, unless the job was not read.
func (s *Service) deleteJob(ctx context.Context, id string, guard *orderGuard, check func(scheduler.Job) error) (app string, err error) {
	if err := requireRole(ctx, access.Admin); err != nil {
		return "", err
	}
	_, err = s.withJob(ctx, id, func(ctx context.Context, id scheduler.ID) (scheduler.Job, error) {
		// A list has no reply in it, so a job whose reply is damaged can be deleted too.
		page, err := s.store.Jobs(ctx, scheduler.Filter{Before: id + 1, Limit: 1})
		if err != nil {
			return scheduler.Job{}, err
		}
		if len(page.Jobs) == 0 || page.Jobs[0].ID != id {
			return scheduler.Job{}, scheduler.ErrNoJob
		}
		job := page.Jobs[0]
		app = job.App
		if err := cmp.Or(requireApp(ctx, access.Admin, app), check(job)); err != nil {
			return job, err
		}
		if err := s.keepOrder(ctx, guard, &job); err != nil {
			return job, err
		}
		return job, s.store.DeleteJob(ctx, id)
	})
	return app, err
}

// An orderGuard lets the deletions of one request read each sequence about once.
type orderGuard struct {
	mu        sync.Mutex // guards sequences
	sequences map[scheduler.Sequence]*guardedSequence
}

type guardedSequence struct {
	mu        sync.Mutex // held while the sequence is marked
	safeUntil uint64     // the highest Order whose job may be deleted now
}

func (g *orderGuard) of(seq scheduler.Sequence) *guardedSequence {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.sequences == nil {
		g.sequences = map[scheduler.Sequence]*guardedSequence{}
	}
	if g.sequences[seq] == nil {
		g.sequences[seq] = new(guardedSequence)
	}
	return g.sequences[seq]
}

// keepOrder marks the jobs that a job has overtaken, before that job is deleted.
func (s *Service) keepOrder(ctx context.Context, guard *orderGuard, deleted *scheduler.Job) error {
	if deleted.Order == 0 || !deleted.State.IsFinal() || !deleted.MayHaveBeenSent() {
		return nil
	}
	seq := guard.of(deleted.Sequence())
	seq.mu.Lock()
	defer seq.mu.Unlock()
	if deleted.Order <= seq.safeUntil {
		return nil
	}
	var overtaken []scheduler.ID
	filter := scheduler.Filter{App: deleted.App, Session: deleted.Session, OrderingKey: deleted.OrderingKey}
	err := s.eachJobPage(ctx, filter, func(jobs []scheduler.Job) error {
		for _, j := range jobs {
			if j.Outlive(deleted) {
				overtaken = append(overtaken, j.ID)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	mark := func(j *scheduler.Job) error {
		j.Outlive(deleted)
		return nil
	}
	if err := scheduler.AmendAll(ctx, s.store, overtaken, mark, func(scheduler.ID, error) {}); err != nil {
		return err
	}
	seq.safeUntil = deleted.Order
	return nil
}

package service

import (
	"cmp"
	"context"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/scheduler"
)

// DeleteJob deletes a job that has ended, with its parameters, reply, key and undelivered events.
func (s *Service) DeleteJob(ctx context.Context, id string) error {
	app, err := s.deleteJob(ctx, id, func(scheduler.Job) error { return nil })
	s.Audit(ctx, Change{Action: "job.delete", App: app, Object: id}, err)
	return err
}

// deleteJob returns the job's app even if the deletion is refused, unless the job was not read.
func (s *Service) deleteJob(ctx context.Context, id string, check func(scheduler.Job) error) (app string, err error) {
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
		return job, s.store.DeleteJob(ctx, id)
	})
	return app, err
}

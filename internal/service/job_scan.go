package service

import (
	"context"
	"errors"
	"slices"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/scheduler"
)

// eachJobPage passes the jobs that a filter selects to visit, newest first, until visit fails.
func (s *Service) eachJobPage(ctx context.Context, filter scheduler.Filter, visit func([]scheduler.Job) error) error {
	filter.Limit = apitypes.MaxPage
	for {
		page, err := s.store.Jobs(ctx, filter)
		if err == nil {
			err = visit(page.Jobs)
		}
		if err != nil || page.Next == 0 {
			return err
		}
		filter.Before = page.Next
	}
}

var errFound = errors.New("found")

// hasJob reports whether a session has a job that matches, in one of the states.
func (s *Service) hasJob(ctx context.Context, app, session string, matches func(scheduler.Job) bool, states ...scheduler.State) (bool, error) {
	for _, state := range states {
		err := s.eachJobPage(ctx, scheduler.Filter{App: app, Session: session, State: state}, func(jobs []scheduler.Job) error {
			if slices.ContainsFunc(jobs, matches) {
				return errFound
			}
			return nil
		})
		if errors.Is(err, errFound) {
			return true, nil
		}
		if err != nil {
			return false, err
		}
	}
	return false, nil
}

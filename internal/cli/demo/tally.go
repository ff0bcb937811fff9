package demo

import (
	"context"
	"fmt"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

// A Tally is the story in numbers: the daemon's jobs and the gateways' calls.
type Tally struct {
	Jobs       apitypes.JobCounts `json:"jobs"`
	Calls      int                `json:"calls"`
	CarriedOut int                `json:"carried_out"`
	Refreshes  int                `json:"refreshes"`
	Synced     int                `json:"synced"` // orders found in the SQLite file
}

// count holds the daemon's books against the gateways'.
func (s *stage) count(ctx context.Context) error {
	status, err := s.api.Status(ctx)
	if err != nil {
		return err
	}
	calls, jobs := record(s.gateways.Calls()), status.Jobs
	s.tally.Jobs, s.tally.Calls, s.tally.CarriedOut, s.tally.Refreshes = jobs, len(calls), len(calls.done()), len(calls.refreshes())
	unplanned := calls.where(func(c sandbox.Call) bool { return !c.Done && c.Refusal != sandbox.RefusedFault })
	if len(unplanned) > 0 {
		return fmt.Errorf("the gateways refused %+v", unplanned)
	}
	if done := len(calls.business().done()); done != jobs.Succeeded+jobs.Uncertain || jobs.Queued+jobs.Running+jobs.Failed > 0 {
		return fmt.Errorf("the gateways carried out %d calls, and the jobs are %+v", done, jobs)
	}
	s.sayf("The gateways saw %d calls, and refused only the %d that the demo told them to.", len(calls), len(calls)-s.tally.CarriedOut)
	s.sayf("%d jobs: %d succeeded, %d uncertain, %d failed. Each was carried out exactly once.",
		jobs.Succeeded+jobs.Uncertain, jobs.Succeeded, jobs.Uncertain, jobs.Failed)
	return nil
}

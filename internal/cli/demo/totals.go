package demo

import (
	"context"
	"fmt"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

// Totals counts the daemon's jobs and the sandbox's calls.
type Totals struct {
	Jobs       apitypes.JobCounts `json:"jobs"`
	Calls      int                `json:"calls"`
	CarriedOut int                `json:"carried_out"`
	Refreshes  int                `json:"refreshes"`
	Synced     int                `json:"synced"` // orders found in the SQLite file
}

// checkTotals compares the daemon's job counts with the sandbox's call log.
func (s *scenario) checkTotals(ctx context.Context) error {
	status, err := s.api.Status(ctx)
	if err != nil {
		return err
	}
	calls := callLog(s.sandbox.Calls())
	jobs := status.Jobs
	s.totals.Jobs = jobs
	s.totals.Calls = len(calls)
	s.totals.CarriedOut = len(calls.done())
	s.totals.Refreshes = len(calls.refreshes())
	unplanned := calls.where(func(c sandbox.Call) bool { return !c.Done && c.Refusal != sandbox.RefusedFault })
	if len(unplanned) > 0 {
		return fmt.Errorf("the platforms refused %+v", unplanned)
	}
	done := len(calls.jobCalls().done())
	notExecuted := jobs.Queued + jobs.Running + jobs.Failed
	if done != jobs.Succeeded+jobs.Uncertain || notExecuted > 0 {
		return fmt.Errorf("the platforms executed %d calls, and the jobs are %+v", done, jobs)
	}
	s.printf("The platforms saw %d calls, and refused only the %d that the demo told them to.", len(calls), len(calls)-s.totals.CarriedOut)
	s.printf("%d jobs: %d succeeded, %d uncertain, %d failed. Each was executed exactly once.",
		jobs.Succeeded+jobs.Uncertain, jobs.Succeeded, jobs.Uncertain, jobs.Failed)
	return nil
}

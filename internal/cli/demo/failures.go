package demo

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

// runWithFault injects a fault and runs one job. It returns the job and its calls.
// The job must end in state, and must be executed exactly once.
func (s *scenario) runWithFault(ctx context.Context, a app, req apitypes.JobRequest, fault sandbox.Fault, state string) (apitypes.Job, callLog, error) {
	seen := s.watchCalls()
	if err := s.inject(a, req.Method, fault); err != nil {
		return apitypes.Job{}, nil, err
	}
	job, err := s.api.Submit(ctx, req)
	if err != nil {
		return job, nil, err
	}
	ended, err := s.waitForJobs(ctx, state, job)
	if err != nil {
		return job, nil, err
	}
	job = ended[0]
	calls := seen().of(a).jobCalls()
	if len(calls.done()) != 1 || len(calls) != len(job.History) {
		return job, nil, fmt.Errorf("the job's attempts were %+v, and the platform saw %+v", job.History, calls)
	}
	return job, calls, nil
}

func (s *scenario) retry(ctx context.Context) error {
	req := apitypes.JobRequest{
		App:    open.name,
		Method: "POST /open/v1/orders",
		Body:   json.RawMessage(`{"sku":"A-1","price":1.10}`),
	}
	maintenance := sandbox.Fault{Kind: sandbox.FaultCode, Code: "40005", Message: "under maintenance", Times: 2}
	job, calls, err := s.runWithFault(ctx, open, req, maintenance, "succeeded")
	if err != nil {
		return err
	}
	if len(calls) != maintenance.Times+1 {
		return fmt.Errorf("%d refusals led to %d calls", maintenance.Times, len(calls))
	}
	for i, attempt := range job.History[:maintenance.Times] {
		s.printf("Attempt %d: %s answered %s, %s. Signpace waited %s.",
			i+1, open.title(), attempt.Code, attempt.Message, seconds(calls[i+1].At.Sub(calls[i].At)))
	}
	s.printf("Attempt %d %s, and the order was created once.", job.Attempts, job.State)
	return nil
}

func (s *scenario) uncertain(ctx context.Context) error {
	req := apitypes.JobRequest{
		App:    sms.name,
		Method: "POST /openapi/sms/batchSend",
		Body:   json.RawMessage(`{"data":[{"mobile":"13800000000","content":"您的订单已发货"}]}`),
	}
	job, calls, err := s.runWithFault(ctx, sms, req, sandbox.Fault{Kind: sandbox.FaultDrop}, "uncertain")
	if err != nil {
		return err
	}
	if len(calls) != 1 {
		return fmt.Errorf("the message was sent %d times", len(calls))
	}
	s.printf("%s sent an SMS, then cut the connection before it answered.", sms.title())
	s.printf("Job %s is %s after %d attempt. Whether to send it again is the operator's decision.", job.ID, job.State, job.Attempts)
	return nil
}

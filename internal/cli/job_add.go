package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
)

func (inv *invocation) jobAdd() *cobra.Command {
	var (
		call       callFlags
		req        apitypes.JobRequest
		key, runAt string
		priority   int32
		wait       bool
	)
	cmd := &cobra.Command{
		Use:   "add APP METHOD [k=v ...]",
		Short: "Queue a call, and print the job's id",
		Long:  "Queue a call, and print the job's id.\n\n" + paramsHelp,
		Example: `  signpace job add erp erp.trade.list.query pageNo=1 useHasNext:=true --wait
  signpace job add sms "POST /openapi/sms/batchSend" --body @sms.json --key order-1001
  signpace job add shop taobao.picture.upload --file img=a.png`,
		Args: argCount(2, unlimited),
		PreRunE: func(_ *cobra.Command, args []string) (err error) {
			req, err = call.request(inv, args)
			req.Key = key
			req.RunAt = runAt
			req.Priority = priority
			return err
		},
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			job, err := api.Submit(ctx, req)
			if err != nil {
				return err
			}
			if job.Duplicate {
				inv.notef("Job %s has this key and is %s; nothing new was queued.", sanitize(job.ID), sanitize(job.State))
			}
			if wait {
				return inv.waitForJob(ctx, api, job.ID)
			}
			return printResult(inv, job, func(j apitypes.Job) { inv.out.linef("%s", j.ID) })
		}),
	}
	call.register(cmd)
	cmd.Flags().BoolVar(&call.idempotent, "idempotent", false, "the call is safe to send twice")
	flags := cmd.Flags()
	flags.StringVar(&key, "key", "", "queue nothing if the app already has a job with this `KEY`")
	flags.Int32Var(&priority, "priority", 0, "a higher `N` goes first")
	flags.BoolVarP(&wait, "wait", "w", false, "wait for the job to end and show it; exit 1 unless it succeeded")
	timeFlag(cmd, &runAt, "run-at", "send no sooner than `TIME`")
	return cmd
}

// waitForJob shows a job when it has ended. Until then it reports what the job waits for.
func (inv *invocation) waitForJob(ctx context.Context, api *apiclient.Client, id string) error {
	reported := map[string]bool{"": true, "rate": true} // waiting for the rate is normal, and not reported
	job, err := api.Wait(ctx, id, func(j apitypes.Job) {
		if !reported[j.WaitingFor] {
			reported[j.WaitingFor] = true
			inv.notef("Job %s is %s. Ctrl-C leaves it queued.", sanitize(id), sanitize(jobState(j)))
		}
	})
	if err != nil {
		return fmt.Errorf("job %s is stored, but waiting for it failed: %w", id, err)
	}
	if err := printResult(inv, job, inv.printJob); err != nil {
		return err
	}
	if job.State != "succeeded" {
		return fmt.Errorf("job %s ended as %s", id, job.State)
	}
	return nil
}

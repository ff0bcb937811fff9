package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) jobAdd() *cobra.Command {
	var (
		call          callFlags
		req           apitypes.JobRequest
		options       apitypes.JobRequest // the fields that come from flags
		wait, replace bool
		expiresIn     string
	)
	cmd := &cobra.Command{
		Use:   "add APP METHOD [k=v ...]",
		Short: "Queue a call, and print the job's id",
		Long:  "Queue a call, and print the job's id.\n\n" + paramsHelp,
		Example: `  signpace job add erp erp.item.available.stock.update warehouseId=1 outerIds=A1 stockNum:=50 --wait
  signpace job add sms "POST /openapi/sms/batchSend" --body @sms.json --key order-1001
  signpace job add shop taobao.picture.upload --file img=a.png`,
		Args: argCount(2, unlimited),
		PreRunE: func(cmd *cobra.Command, args []string) (err error) {
			req, err = call.request(inv, args)
			req.Key = options.Key
			req.RunAt = options.RunAt
			req.Priority = options.Priority
			req.OrderingKey = options.OrderingKey
			req.ExpiresAt = options.ExpiresAt
			req.Label = options.Label
			req.Callback = options.Callback
			if cmd.Flags().Changed("replace") {
				req.Replace = &replace
			}
			if err == nil && cmd.Flags().Changed("expires-in") {
				err = setExpiry(&req, expiresIn)
			}
			return err
		},
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			job, err := api.Submit(ctx, req)
			if err != nil {
				return err
			}
			if job.Duplicate {
				inv.notef("Job %s has this key, and its state is %s; nothing new was queued.", sanitize(job.ID), sanitize(job.State))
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
	flags.StringVar(&options.Key, "key", "", "queue nothing if the app already has a job with this `KEY`")
	flags.Int32Var(&options.Priority, "priority", 0, "a higher `N` goes first")
	flags.BoolVarP(&wait, "wait", "w", false, "wait for the job to end and show it; exit 1 unless it succeeded")
	timeFlag(cmd, &options.RunAt, "run-at", "send no sooner than `TIME`")
	timeFlag(cmd, &options.ExpiresAt, "expires-at", "send no later than `TIME`")
	flags.StringVar(&expiresIn, "expires-in", "", "send no later than `DURATION` from now, such as 5m")
	flags.StringVar(&options.OrderingKey, "ordering-key", "", "send the jobs with this `KEY` one at a time, in order")
	flags.BoolVar(&replace, "replace", false, "cancel the queued jobs with the same ordering key and method")
	flags.StringVar(&options.Label, "label", "", "your own `TEXT`, shown in lists")
	flags.StringVar(&options.Callback, "callback", "", "post the result to the configured callback `NAME`")
	return cmd
}

// setExpiry applies --expires-in.
func setExpiry(req *apitypes.JobRequest, expiresIn string) error {
	if req.ExpiresAt != "" {
		return usagef("--expires-in cannot be combined with --expires-at")
	}
	d, err := text.ParseDuration(expiresIn)
	if err != nil || d <= 0 {
		return usagef("--expires-in must be a duration above zero, such as 5m or 1d")
	}
	req.ExpiresAt = time.Now().Add(d).Format(time.RFC3339Nano)
	return nil
}

// waitForJob shows a job when it has ended. Until then it reports what the job waits for.
func (inv *invocation) waitForJob(ctx context.Context, api *apiclient.Client, id string) error {
	reported := map[string]bool{"": true, "rate": true} // waiting for the rate is normal, and not reported
	job, err := api.Wait(ctx, id, func(j apitypes.Job) {
		if !reported[j.WaitingFor] {
			reported[j.WaitingFor] = true
			inv.notef("%s Ctrl-C leaves it queued.", sanitize(stateSentence(j)))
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

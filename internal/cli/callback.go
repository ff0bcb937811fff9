package cli

import (
	"context"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) callbackList() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the callbacks that have undelivered results",
		Args:  argCount(0, 0),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			status, err := api.Status(ctx)
			if err != nil {
				return err
			}
			return printResult(inv, callbackQueues{append([]apitypes.CallbackQueue{}, status.Callbacks...)}, inv.printCallbacks)
		}),
	}
}

type callbackQueues struct {
	Callbacks []apitypes.CallbackQueue `json:"callbacks"`
}

func (inv *invocation) printCallbacks(list callbackQueues) {
	if len(list.Callbacks) == 0 {
		inv.notef("No results wait for a callback.")
		return
	}
	t := newTable("CALLBACK", "WAITING", "NEXT JOB", "LAST ERROR")
	for _, queue := range list.Callbacks {
		t.add(queue.App+"/"+queue.Name, strconv.Itoa(queue.Pending), queue.NextJob, queue.LastError)
	}
	t.print(inv.out)
}

func (inv *invocation) callbackDismiss() *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use:   "dismiss APP/CALLBACK [JOB...]",
		Short: "Delete results that wait for a callback, so that they are never sent",
		Long: `Delete the undelivered results of the given jobs, or with --all of every job.
The receiver never gets them. The jobs stay until their retention ends.`,
		Args: argCount(1, unlimited),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			app, name, _ := strings.Cut(args[0], "/")
			if app == "" || name == "" {
				return usagef("write the callback as APP/CALLBACK; `signpace callback list` shows them")
			}
			if all == (len(args) > 1) {
				return usagef("give either the ids of jobs, or --all")
			}
			result, err := api.DismissEvents(ctx, app, name, apitypes.EventSelection{Jobs: args[1:], All: all})
			if err != nil {
				return err
			}
			return printResult(inv, result, func(c apitypes.Changed) {
				inv.out.linef("Dismissed %s.", text.Count(c.Changed, "result"))
				for _, reason := range c.Reasons {
					inv.out.linef("Skipped: %s.", reason)
				}
			})
		}),
	}
	cmd.Flags().BoolVar(&all, "all", false, "dismiss every result that waits")
	return cmd
}

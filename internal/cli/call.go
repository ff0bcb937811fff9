package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
)

func (inv *invocation) call() *cobra.Command {
	var flags callFlags
	var req apitypes.JobRequest
	cmd := &cobra.Command{
		Use:   "call APP METHOD [k=v ...]",
		Short: "Make one call now, within the app's limits, and print the reply",
		Long: "Make one call now, within the app's limits, and print the platform's reply.\n" +
			"The call is not stored. The exit status is 1 unless its outcome is ok.\n\n" + paramsHelp,
		Example: "  signpace call erp erp.trade.list.query pageNo=1 pageSize=20",
		Args:    argCount(2, unlimited),
		PreRunE: func(_ *cobra.Command, args []string) (err error) {
			req, err = flags.request(inv, args)
			return err
		},
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, _ []string) error {
			res, err := api.Call(ctx, req)
			if err != nil {
				return err
			}
			if err := printResult(inv, res, func(res apitypes.CallResult) { inv.printReply(res.Reply, res.ReplyFile) }); err != nil {
				return err
			}
			if res.Outcome != string(platform.OK) {
				return fmt.Errorf("the call's outcome is %s", cmp.Or(describeError(res.Error), res.Outcome))
			}
			return nil
		}),
	}
	flags.register(cmd)
	return cmd
}

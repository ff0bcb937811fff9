package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) syncBackfill() *cobra.Command {
	var (
		req            apitypes.BackfillRequest
		noWait, cancel bool
	)
	cmd := &cobra.Command{
		Use:   "backfill NAME",
		Short: "Copy a past range, without moving the live checkpoint",
		Long: `Copy what last changed between --from and --to, without moving the live checkpoint.

The daemon does the work, and continues after a restart. Ctrl-C only stops
the watching. The same command watches again, or resumes a backfill that failed.`,
		Example: `  signpace sync backfill orders --from "$(date -d '30 days ago' +%F)" --to "$(date +%F)"
  signpace sync backfill orders --cancel`,
		Args: argCount(1, 1),
		PreRunE: func(*cobra.Command, []string) error {
			switch {
			case cancel && (req.From != "" || req.To != "" || len(req.Sessions) > 0):
				return usagef("--cancel stops the sync's whole backfill; leave out --from, --to and --session")
			case !cancel && (req.From == "" || req.To == ""):
				return usagef("the range is missing; give both --from and --to, as dates like YYYY-MM-DD")
			}
			return nil
		},
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) (err error) {
			var b apitypes.Backfill
			if cancel {
				b, err = api.CancelBackfill(ctx, args[0])
			} else {
				b, err = api.StartBackfill(ctx, args[0], req)
			}
			switch {
			case err != nil:
				return err
			case cancel || noWait:
				return printResult(inv, b, inv.printBackfill)
			}
			return inv.waitForBackfill(ctx, api, args[0], b)
		}),
	}
	timeFlag(cmd, &req.From, "from", "the range starts at `TIME`")
	timeFlag(cmd, &req.To, "to", "the range ends at `TIME`")
	flags := cmd.Flags()
	flags.StringArrayVar(&req.Sessions, "session", nil, "copy only the session `NAME`; may be repeated")
	flags.BoolVar(&noWait, "no-wait", false, "start the backfill and return at once")
	flags.BoolVar(&cancel, "cancel", false, "stop the sync's backfill; the rows delivered stay")
	return cmd
}

func (inv *invocation) waitForBackfill(ctx context.Context, api *apiclient.Client, name string, b apitypes.Backfill) error {
	ctx, release := inv.signalContext(ctx)
	defer release()
	inv.notef("The daemon is copying %s. Ctrl-C only stops the watching.", backfillRange(b))
	progress := inv.newBackfillProgress()
	b, err := api.WaitBackfill(ctx, name, b, progress.show)
	progress.end()
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("stopped watching, and the backfill continues; the same command watches again, and --cancel stops it")
	case err != nil:
		return fmt.Errorf("the backfill was started, but watching it failed; the same command watches again: %w", err)
	}
	if err := printResult(inv, b, inv.printBackfill); err != nil {
		return err
	}
	switch b.State {
	case apitypes.BackfillFailed:
		return fmt.Errorf("the backfill failed: %s\nThe same command resumes it where it stopped", sanitize(b.Error))
	case apitypes.BackfillCanceled:
		return errors.New("the backfill was canceled before it ended")
	}
	return nil
}

func (inv *invocation) printBackfill(b apitypes.Backfill) {
	inv.out.linef("Backfill of %s: %s, %d%%, %s.", backfillRange(b), b.State, percent(b), text.Count(int(b.Rows), "row"))
}

func backfillRange(b apitypes.Backfill) string {
	return absoluteTime(b.From) + " to " + absoluteTime(b.To) + " GMT+8"
}

// percent rounds down, so that 100 means complete.
func percent(b apitypes.Backfill) int { return int(100 * b.Progress) }

package cli

import (
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) syncGaps() *cobra.Command {
	var retry, dismiss bool
	cmd := &cobra.Command{
		Use:   "gaps NAME [ID...]",
		Short: "List, retry or dismiss what a sync could not copy",
		Long: `List the windows and rows that a sync has set aside, with the reason for each.
The daemon tries most of them again by itself, less and less often.

--retry and --dismiss apply to the gaps with the given IDs, or else to all gaps.`,
		Args: argCount(1, unlimited),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			name := args[0]
			selection := apitypes.GapSelection{All: len(args) == 1}
			for _, arg := range args[1:] {
				id, err := strconv.Atoi(arg)
				if err != nil {
					return usagef("%q is not the ID of a gap; `signpace sync gaps %s` lists them", arg, name)
				}
				selection.IDs = append(selection.IDs, id)
			}
			switch {
			case retry && dismiss:
				return usagef("--retry cannot be combined with --dismiss")
			case retry:
				return inv.changeGaps(ctx, api.RetryGaps, name, selection, "The daemon is reading %s again.")
			case dismiss:
				return inv.changeGaps(ctx, api.DismissGaps, name, selection, "Dismissed %s. Any missing rows stay missing.")
			case !selection.All:
				return usagef("IDs need --retry or --dismiss")
			}
			gaps, err := api.Gaps(ctx, name)
			if err != nil {
				return err
			}
			return printResult(inv, gaps, inv.printGaps)
		}),
	}
	cmd.Flags().BoolVar(&retry, "retry", false, "read the gaps again now")
	cmd.Flags().BoolVar(&dismiss, "dismiss", false, "forget the gaps")
	return cmd
}

type gapChange func(ctx context.Context, name string, selection apitypes.GapSelection) (apitypes.Changed, error)

func (inv *invocation) changeGaps(ctx context.Context, change gapChange, name string, selection apitypes.GapSelection, format string) error {
	result, err := change(ctx, name, selection)
	if err != nil {
		return err
	}
	return printResult(inv, result, func(apitypes.Changed) { inv.out.linef(format, text.Count(result.Changed, "gap")) })
}

func (inv *invocation) printGaps(list apitypes.Gaps) {
	if len(list.Gaps) == 0 {
		inv.notef("There are no gaps.")
		return
	}
	t := newTable("ID", "SESSION", "FROM", "TO", "ROW", "NEXT TRY", "REASON")
	for _, gap := range list.Gaps {
		var from, to string
		if !gap.To.IsZero() {
			from = absoluteTime(gap.From)
			to = absoluteTime(gap.To)
		}
		t.add(strconv.Itoa(gap.ID), gap.Session, from, to, gap.RowID, relativeTime(gap.NextTryAt), gap.Reason)
	}
	t.print(inv.out)
}

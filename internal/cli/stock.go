package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) stockStatus() *cobra.Command {
	return &cobra.Command{
		Use:   "status [NAME]",
		Short: "Count each shop's listings by state",
		Args:  argCount(0, 1),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			if len(args) == 1 {
				g, err := api.StockGroup(ctx, args[0])
				if err != nil {
					return err
				}
				return printResult(inv, g, inv.printStockGroup)
			}
			list, err := api.StockGroups(ctx)
			if err != nil {
				return err
			}
			return printResult(inv, list, inv.printStockGroups)
		}),
	}
}

func (inv *invocation) printStockGroups(list apitypes.StockGroups) {
	if len(list.Groups) == 0 {
		inv.notef("There are no stock groups. Add a [stock.NAME] to the configuration.")
	}
	for i, g := range list.Groups {
		if i > 0 {
			inv.out.linef("")
		}
		inv.printStockGroup(g)
	}
}

func (inv *invocation) printStockGroup(g apitypes.StockGroup) {
	inv.out.linef("Stock group %s: %d matched, %d pending, %d failed; %d of %s in no shop.",
		g.Name, g.Matched, g.Pending, g.Failed, g.Unlisted, text.Count(g.Codes, "code"))
	switch {
	case g.From == "":
	case g.SourceReadAt.IsZero():
		inv.out.linef("It follows %s, which has not been read completely yet.", g.From)
	default:
		inv.out.linef("It follows %s, which was read %s.", g.From, relativeTime(g.SourceReadAt))
	}
	t := newTable("SHOP", "MATCHED", "PENDING", "FAILED", "SKIPPED", "UNWANTED", "COMPARED", "LAST ERROR")
	for _, s := range g.Shops {
		t.add(s.App+"/"+s.Session, strconv.Itoa(s.Matched), strconv.Itoa(s.Pending), strconv.Itoa(s.Failed),
			strconv.Itoa(s.Skipped), strconv.Itoa(s.Unwanted), relativeTime(s.ComparedAt), truncate(s.LastError, 100))
	}
	if len(g.Shops) == 0 {
		inv.out.linef("It has no shop yet; add one with `signpace session add`.")
	} else {
		t.print(inv.out)
	}
	if g.Held > 0 {
		inv.out.linef("A change that sets %s to 0 is held; see `signpace stock list %s --state held`, then `signpace stock confirm %[2]s`.",
			text.Count(g.Held, "listing"), g.Name)
	}
	if g.Restored > 0 {
		inv.out.linef("A backup gave the quantities of %s; give them again to send them.", text.Count(g.Restored, "code"))
	}
	for _, s := range g.Syncs {
		if s.LastError != "" {
			inv.out.linef("Sync %s is failing: %s", s.Name, s.LastError)
		}
	}
}

func (inv *invocation) stockList() *cobra.Command {
	var sku, state string
	cmd := &cobra.Command{
		Use:   "list NAME",
		Short: "List each code's wanted quantity, and what its listings show",
		Args:  argCount(1, 1),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			all := apitypes.StockSKUs{SKUs: []apitypes.StockSKU{}}
			for cursor, more := "", true; more; more = cursor != "" {
				page, err := api.StockSKUs(ctx, args[0], sku, state, cursor)
				if err != nil {
					return err
				}
				all.SKUs = append(all.SKUs, page.SKUs...)
				cursor = page.NextCursor
			}
			return printResult(inv, all, inv.printStockSKUs)
		}),
	}
	cmd.Flags().StringVar(&sku, "sku", "", "only this `CODE`")
	stateFlag(cmd, &state, "only codes with a listing in this `STATE`", apitypes.StockStates()...)
	return cmd
}

func (inv *invocation) printStockSKUs(list apitypes.StockSKUs) {
	if len(list.SKUs) == 0 {
		inv.notef("No code matches.")
		return
	}
	t := newTable("SKU", "WANTED", "SHOP", "LISTING", "SHOWS", "TARGET", "STATE", "REASON")
	for _, sku := range list.SKUs {
		if len(sku.Listings) == 0 {
			t.add(sku.SKU, formatQuantity(sku.Quantity), "", "", "", "", "unlisted", "")
		}
		for _, l := range sku.Listings {
			t.add(sku.SKU, formatQuantity(sku.Quantity), l.App+"/"+l.Session, listingName(l.ListingID),
				formatQuantity(&l.Quantity), formatQuantity(l.Target), l.State, truncate(l.Error, 100))
		}
	}
	t.print(inv.out)
}

func formatQuantity(n *int64) string {
	if n == nil {
		return ""
	}
	return strconv.FormatInt(*n, 10)
}

func listingName(id apitypes.ListingID) string {
	if id.SKUID == "" {
		return id.ItemID
	}
	return id.ItemID + "/" + id.SKUID
}

func (inv *invocation) stockRun() *cobra.Command {
	var (
		req    apitypes.StockRunRequest
		noWait bool
	)
	cmd := &cobra.Command{
		Use:   "run NAME",
		Short: "Compare with the shops now, and wait for the writes",
		Long: `Compare with the shops now, and wait for the writes. The daemon does the work,
so Ctrl-C only stops the waiting. The exit status is 1 if a shop or the ERP could
not be read, a listing failed, or a change is held.`,
		Args: argCount(1, 1),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			slow := time.AfterFunc(5*time.Second, func() { inv.notef("The comparison is still running. Ctrl-C only stops the waiting.") })
			defer slow.Stop()
			run, err := api.RunStock(ctx, args[0], req)
			switch {
			case err != nil:
				return err
			case req.DryRun:
				return printResult(inv, run, inv.printStockChanges)
			case noWait:
				return printResult(inv, run, func(apitypes.StockRun) { inv.out.linef("Stock group %s will be compared now.", args[0]) })
			}
			g, err := api.WaitStock(ctx, args[0], run)
			if err != nil {
				return fmt.Errorf("the comparison was started, but waiting for it failed: %w", err)
			}
			return cmp.Or(printResult(inv, g, inv.printStockGroup), stockFault(g))
		}),
	}
	cmd.Flags().BoolVar(&req.DryRun, "dry-run", false, "list the changes, and send none")
	cmd.Flags().BoolVar(&noWait, "no-wait", false, "ask for the comparison and return at once")
	cmd.MarkFlagsMutuallyExclusive("dry-run", "no-wait")
	return cmd
}

// stockFault says why a group's shops may not show what is wanted, or returns nil.
func stockFault(g apitypes.StockGroup) error {
	for _, s := range g.Syncs {
		if s.LastError != "" || s.Gaps > 0 {
			return fmt.Errorf("sync %s could not read everything: %s", s.Name, sanitize(cmp.Or(s.LastError, s.FirstGap)))
		}
	}
	switch {
	case g.Failed > 0:
		return fmt.Errorf("%s failed; see `signpace stock list %s --state failed`", text.Count(g.Failed, "listing"), g.Name)
	case g.Held > 0:
		return fmt.Errorf("a change of %s is held", text.Count(g.Held, "listing"))
	}
	return nil
}

func (inv *invocation) printStockChanges(run apitypes.StockRun) {
	if len(run.Changes) > 0 {
		t := newTable("SKU", "SHOP", "LISTING", "FROM", "TO", "NOTE")
		for _, c := range run.Changes {
			var note string
			if c.Held {
				note = "held"
			}
			t.add(c.SKU, c.App+"/"+c.Session, listingName(c.ListingID), formatQuantity(&c.From), formatQuantity(&c.To), note)
		}
		t.print(inv.out)
	}
	inv.out.linef("Would change %s.", text.Count(len(run.Changes), "listing"))
}

func (inv *invocation) stockConfirm() *cobra.Command {
	return &cobra.Command{
		Use:   "confirm NAME",
		Short: "Let a held change go, which sets most of a shop to 0",
		Args:  argCount(1, 1),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			result, err := api.ConfirmStock(ctx, args[0])
			if err != nil {
				return err
			}
			return printResult(inv, result, func(r apitypes.StockConfirmed) {
				inv.out.linef("Confirmed the 0 of %s.", text.Count(r.Confirmed, "listing"))
			})
		}),
	}
}

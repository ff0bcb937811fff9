package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) stockSet() *cobra.Command {
	return &cobra.Command{
		Use:     "set NAME SKU=N...",
		Short:   "Give the wanted quantities of some codes",
		Example: "  signpace stock set main CUP-WH=20 POT-ZS=0",
		Args:    argCount(2, unlimited),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			items, err := parseStockItems(args[1:])
			if err != nil {
				return err
			}
			return inv.setStock(ctx, api, args[0], items)
		}),
	}
}

func parseStockItems(args []string) ([]apitypes.StockItem, error) {
	items := make([]apitypes.StockItem, len(args))
	for i, arg := range args {
		at := strings.LastIndexByte(arg, '=') // a code may have one too
		if at < 1 {
			return nil, usagef("%q is not SKU=N; write for example A1=5", arg)
		}
		quantity, err := apitypes.ParseQuantity(arg[at+1:])
		if err != nil {
			return nil, usagef("the quantity of %s: %w", arg[:at], err)
		}
		items[i] = apitypes.StockItem{SKU: arg[:at], Quantity: quantity}
	}
	return items, nil
}

func (inv *invocation) setStock(ctx context.Context, api *apiclient.Client, name string, items []apitypes.StockItem) error {
	result, err := api.SetStock(ctx, name, items)
	if err != nil {
		return err
	}
	return printResult(inv, result, func(r apitypes.StockAccepted) {
		inv.out.linef("Stored %s. `signpace stock status %s` shows how the shops follow.", text.Count(r.Accepted, "code"), name)
	})
}

func (inv *invocation) stockImport() *cobra.Command {
	var (
		flags importFlags
		opts  importer.StockOptions
	)
	cmd := &cobra.Command{
		Use:   "import NAME FILE",
		Short: "Give wanted quantities from a CSV or .xlsx file",
		Long: `Give wanted quantities from CSV or .xlsx with a row that names the columns:

  sku,quantity

The usual Chinese names are understood too. Codes that are not in the file stay as
they are. If a row is bad, nothing changes. FILE may be - for standard input.`,
		Example: `  signpace stock import main stock.xlsx --dry-run
  signpace stock import main export.csv --sku-column Ref --quantity-column Free`,
		Args: argCount(2, 2),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			file, err := flags.read(inv, args[1])
			if err != nil {
				return err
			}
			items, report, err := importer.Stock(file, opts)
			if err != nil {
				return err
			}
			if err := inv.printReport(report); err != nil {
				return err
			}
			if !flags.dryRun {
				return inv.setStock(ctx, api, args[0], items)
			}
			if _, err := api.StockGroup(ctx, args[0]); err != nil {
				return err
			}
			return printResult(inv, apitypes.StockRequest{Items: items}, inv.printStockPlan)
		}),
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&opts.SKUColumn, "sku-column", "", "the `NAME` of the column of codes")
	cmd.Flags().StringVar(&opts.QuantityColumn, "quantity-column", "", "the `NAME` of the column of quantities")
	return cmd
}

func (inv *invocation) printStockPlan(plan apitypes.StockRequest) {
	t := newTable("SKU", "QUANTITY")
	for _, item := range plan.Items {
		t.add(item.SKU, formatQuantity(&item.Quantity))
	}
	t.print(inv.out)
	inv.out.linef("Would store %s.", text.Count(len(plan.Items), "code"))
}

package importer

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
)

func TestStock(t *testing.T) {
	for _, test := range []struct {
		name, content string
		opts          StockOptions
		want, wantErr string
	}{
		{name: "plain", content: "sku,quantity\nA1,5\n007,0\nB2,-3\n", want: "[{A1 5} {007 0} {B2 -3}]"},
		{name: "an export", content: "库存表\n名称;可用库存（件）;商家编码\n杯子;5.00;A1\n", want: "[{A1 5}]"},
		{name: "a code without digits", content: "sku,qty\nA1,5\nA2,6\nCUP,7\n", want: "[{A1 5} {A2 6} {CUP 7}]"},
		{name: "an equal repeat", content: "sku,qty\nA1,5\nA1,5\n", want: "[{A1 5}]"},
		{name: "chosen columns", content: "Ref,Stock,Free\nA1,9,5\n", opts: StockOptions{"ref", "Free"}, want: "[{A1 5}]"},
		{name: "two quantities", content: "sku,库存,可用库存\nA1,9,5\n", wantErr: "choose one with --quantity-column"},
		{name: "one column for both", content: "sku,qty\n1,5\n", opts: StockOptions{SKUColumn: "qty"}, wantErr: "a column each"},
		{name: "no header", content: "A1,5\nA2,6\n", wantErr: "there is no column sku"},
		{name: "no rows", content: "sku,qty\n", wantErr: "no rows"},
		{name: "a different repeat", content: "sku,qty\nA1,5\nA1,6\n", wantErr: ":3: A1 has 6 here, and 5 on line 2"},
		{name: "empty is not 0", content: "sku,qty\nA1,5\nA2,\n", wantErr: "the quantity of A2: the cell is empty"},
		{name: "a fraction", content: "sku,qty\nA1,1.5\n", wantErr: `the quantity of A1: "1.5" is not a whole number`},
		{name: "one or a thousand", content: "sku,qty\nA1,1.000\n", wantErr: "not a whole number"},
		{name: "a damaged barcode", content: "sku,qty\n6.90123E+12,1\n", wantErr: "the spreadsheet has lost"},
		{name: "totals", content: "sku,qty\nA1,5\nA2,6\n合计,11\n", wantErr: "--skip-lines 4"},
	} {
		t.Run(test.name, func(t *testing.T) {
			items, report, err := Stock(File{Name: "stock.csv", Data: []byte(test.content)}, test.opts)
			if err == nil {
				err = report.Err()
			}
			got := fmt.Sprint(items)
			if err != nil {
				got = err.Error()
			}
			if (err != nil) != (test.wantErr != "") || !strings.Contains(got, cmp.Or(test.wantErr, test.want)) {
				t.Errorf("got %s, want %s%s", got, test.want, test.wantErr)
			}
		})
	}
}

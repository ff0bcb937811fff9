package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
)

// StockOptions names the two columns of a table of stock. An empty name means one of
// the usual ones.
type StockOptions struct{ SKUColumn, QuantityColumn string }

// A stockColumn is one of the columns that a table of stock needs.
type stockColumn struct {
	name  string   // also names the flag that chooses the column
	usual []string // in normalized form
	given string
}

func (o StockOptions) columns() (sku, quantity stockColumn) {
	sku = stockColumn{"sku", []string{
		"sku", "code", "skucode", "outerid", "skuouterid", "编码", "sku编码", "商家编码", "商品编码", "规格编码", "规格商家编码", "sku商家编码", "货号",
	}, o.SKUColumn}
	quantity = stockColumn{"quantity", []string{
		"quantity", "qty", "stock", "available", "数量", "库存", "库存数", "库存量", "库存数量", "可用数", "可用库存", "可售库存",
	}, o.QuantityColumn}
	return sku, quantity
}

// candidates returns the cells of r that may name the column.
func (c stockColumn) candidates(r row) (found []int) {
	if c.given != "" {
		if i := r.index(c.given); i >= 0 {
			return []int{i}
		}
		return nil
	}
	for i, cell := range r.cells {
		if slices.Contains(c.usual, normalizeHeader(cell)) {
			found = append(found, i)
		}
	}
	return found
}

// find refuses to choose between two columns, such as all stock and available stock.
func (c stockColumn) find(header row) (int, error) {
	switch found := c.candidates(header); len(found) {
	case 0:
		return 0, fmt.Errorf("there is no column %s; a row at the top must name the columns, as in sku,quantity, or give its name with --%s-column", cmp.Or(c.given, c.name), c.name)
	case 1:
		return found[0], nil
	default:
		return 0, fmt.Errorf("the columns %q and %q could both be the %s; choose one with --%[3]s-column", header.cells[found[0]], header.cells[found[1]], c.name)
	}
}

// Stock reads a table of codes and quantities. It returns the good rows, each code once,
// and a report of the others. An error means that the file could not be read at all.
func Stock(file File, opts StockOptions) ([]apitypes.StockItem, *Report, error) {
	report := &Report{name: file.Name}
	sku, quantity := opts.columns()
	t, err := file.table(func(rows []row) int {
		return slices.IndexFunc(rows, func(r row) bool { return sku.candidates(r) != nil && quantity.candidates(r) != nil })
	}, report)
	switch {
	case err != nil:
		return nil, nil, fmt.Errorf("%s: %w", file.Name, err)
	case len(report.faults) > 0:
		return nil, report, nil
	}
	columns, err := newStockLayout(t.header, sku, quantity, report)
	if err != nil {
		report.Reject(max(t.header.line, 1), err)
		return nil, report, nil
	}
	if len(t.rows) == 0 {
		return nil, nil, fmt.Errorf("%s has no rows under its header", file.Name)
	}
	t.findDoubts()
	for i, r := range t.rows {
		// A code may be any word, and a row of labels is refused for its quantity.
		if r.doubt != struckOut && r.doubt != likeTotals && r.doubt != likeFormula {
			t.rows[i].doubt = ""
		}
	}
	t.choice.refuseDoubts(t.rows)
	return columns.items(t, report), report, nil
}

// A stockLayout says where the two columns are, counted from 0.
type stockLayout struct{ sku, quantity int }

func newStockLayout(header row, sku, quantity stockColumn, report *Report) (columns stockLayout, err error) {
	if columns.sku, err = sku.find(header); err != nil {
		return columns, err
	}
	if columns.quantity, err = quantity.find(header); err != nil {
		return columns, err
	}
	if columns.sku == columns.quantity {
		return columns, errors.New("the sku and the quantity need a column each")
	}
	var others []string
	for i, name := range header.cells {
		if name != "" && i != columns.sku && i != columns.quantity {
			others = append(others, name)
		}
	}
	if len(others) > 0 {
		report.notef("These columns were not read: %s.", strings.Join(others, ", "))
	}
	return columns, nil
}

func (columns stockLayout) items(t table, report *Report) (items []apitypes.StockItem) {
	type firstRow struct {
		line     int
		quantity int64
	}
	seen := map[string]firstRow{}
	for _, r := range t.rows {
		item, err := columns.item(t.checkRow(r))
		switch first, isRepeat := seen[item.SKU]; {
		case err != nil:
			report.Reject(r.line, err)
		case !isRepeat:
			seen[item.SKU] = firstRow{r.line, item.Quantity}
			items = append(items, item)
		case first.quantity != item.Quantity:
			report.Reject(r.line, fmt.Errorf("%s has %d here, and %d on line %d; keep one of them", item.SKU, item.Quantity, first.quantity, first.line))
		}
	}
	return items
}

func (columns stockLayout) item(r row) (item apitypes.StockItem, err error) {
	if r.err != nil {
		return item, r.err
	}
	cell := func(i int) (string, error) {
		value := r.cell(i)
		switch {
		case r.faults[i+1] != nil:
			return "", r.faults[i+1]
		case value == "":
			return "", errors.New("the cell is empty")
		case isRoundedNumber(value):
			return "", fmt.Errorf("the cell holds %w", errRoundedNumber)
		}
		return value, checkCell(value, false)
	}
	item.SKU, err = cell(columns.sku)
	if err == nil {
		err = apitypes.CheckSKU(item.SKU)
	}
	if err != nil {
		return item, fmt.Errorf("sku: %w", err)
	}
	quantity, err := cell(columns.quantity)
	if err == nil {
		item.Quantity, err = apitypes.ParseQuantity(quantity)
	}
	if err != nil {
		return item, fmt.Errorf("the quantity of %s: %w", item.SKU, err)
	}
	return item, nil
}

package imports

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// A table is rows under named columns, whichever format they came in.
type table struct {
	header row
	rows   []row
}

type row struct {
	line  int
	cells []string
}

// cell returns r's value in the named column, or "" if there is none.
func (t table) cell(r row, column string) string {
	if i := slices.Index(t.header.cells, column); i >= 0 && i < len(r.cells) {
		return r.cells[i]
	}
	return ""
}

// readCSV reads text whose first row names the columns. Bad rows go to bad and
// are left out. Cells may be tokens, so no fault quotes one.
func readCSV(text string, bad *faults) table {
	r := csv.NewReader(strings.NewReader(text))
	r.FieldsPerRecord = -1
	var t table
	for {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return t
		}
		if parse, ok := errors.AsType[*csv.ParseError](err); ok {
			bad.add(parse.StartLine, fmt.Errorf(`%w; put the cell in quotes, and double each " inside it`, parse.Err))
			if t.header.cells == nil {
				return t
			}
			continue
		}
		line, _ := r.FieldPos(0)
		t.add(row{line, cells}, bad)
	}
}

func (t *table) add(r row, bad *faults) {
	switch width := len(t.header.cells); {
	case blank(r.cells):
	case width == 0:
		t.setHeader(r, bad)
	case len(r.cells) > width && !blank(r.cells[width:]):
		bad.add(r.line, fmt.Errorf("the row has %d cells and the header names %d; quote a cell that holds a comma", len(r.cells), width))
	default:
		t.rows = append(t.rows, r)
	}
}

func (t *table) setHeader(r row, bad *faults) {
	// Spreadsheets pad every row to the widest that was ever touched.
	for blank(r.cells[len(r.cells)-1:]) {
		r.cells = r.cells[:len(r.cells)-1]
	}
	for i := range r.cells {
		r.cells[i] = strings.TrimSpace(r.cells[i])
		if r.cells[i] == "" {
			bad.add(r.line, fmt.Errorf("column %d has no name", i+1))
		} else if first := slices.Index(r.cells, r.cells[i]); first < i {
			bad.add(r.line, fmt.Errorf("columns %d and %d have the same name", first+1, i+1))
		}
	}
	t.header = r
}

func blank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(c string) bool { return strings.TrimSpace(c) != "" })
}

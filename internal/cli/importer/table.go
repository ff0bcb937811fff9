package importer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A row is never blank, and its cells are trimmed.
type row struct {
	line   int
	cells  []string
	err    error         // why the whole row cannot be used
	faults map[int]error // why single cells cannot, by column from 1
}

// filled counts the cells that hold something.
func (r row) filled() (n int) {
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

func (r row) cell(i int) string {
	if i < 0 || i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

// headerDepth is how many rows are searched for the header.
const headerDepth = 20

// A headerFinder returns the index of the row that names the columns, or -1.
type headerFinder func(rows []row) int

// A table is rows under named columns, whichever format they came in.
type table struct {
	header row
	rows   []row
}

// newTable drops the rows above the header, and the header's repeats below it.
// Cells may be tokens, so nothing here quotes one.
func newTable(rows []row, find headerFinder, report *Report) table {
	if len(rows) == 0 {
		return table{}
	}
	at := max(find(rows), 0)
	t := table{header: rows[at]}
	if at > 0 {
		report.notef("The header is on line %d; the lines above it were skipped as a title.", t.header.line)
	}
	if err := t.checkHeader(); err != nil {
		report.Reject(t.header.line, err)
		return table{}
	}
	for _, r := range rows[at+1:] {
		// Files that were joined repeat their header.
		if len(r.cells) > 1 && slices.Equal(r.cells, t.header.cells) {
			continue
		}
		t.rows = append(t.rows, r)
	}
	return t
}

func (t table) checkHeader() error {
	if t.header.err != nil {
		return t.header.err
	}
	first := map[string]int{}
	for i, name := range t.header.cells {
		if j := strings.IndexAny(name, "，；"); j >= 0 && t.header.filled() == 1 {
			return fullWidth([]rune(name[j:])[0])
		}
		if name != "" && first[name] > 0 {
			return fmt.Errorf("columns %d and %d have the same name", first[name], i+1)
		}
		first[name] = i + 1
	}
	return nil
}

// checkRow marks a row that has a value outside the named columns, or is a row of totals.
func (t table) checkRow(r row) row {
	for i, cell := range r.cells {
		if cell != "" && t.header.cell(i) == "" {
			return row{line: r.line, err: fmt.Errorf("cell %d is under no column's name; name the column, or quote a cell that holds the separator", i+1)}
		}
	}
	if totals.MatchString(r.cell(0)) {
		return row{line: r.line, err: errors.New("this is a row of totals; remove it")}
	}
	return r
}

var totals = regexp.MustCompile(`^(合计|总计|小计|Total|TOTAL|Grand Total)[:：]?$`)

// trim also removes the invisible characters that come along with a pasted value.
func trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune("\ufeff\u200b\u200e\u200f\u202a\u202c\u202d", r)
	})
}

// Spreadsheets show twelve digits or more with an exponent, and save what they
// show. A code such as 1E10 or 12E345 is not in that form. A long id that
// ends in .0 has been through a floating-point number too.
var roundedNumber = regexp.MustCompile(`^-?[1-9]([.,]\d+[eE]\+?|[eE]\+)0?(1[1-9]|[2-9]\d)$|^\d{16,}\.0+$`)

var errRoundedNumber = errors.New("a long number whose last digits the spreadsheet has lost; format the column as Text, and enter or export it again")

func isRoundedNumber(cell string) bool { return roundedNumber.MatchString(cell) }

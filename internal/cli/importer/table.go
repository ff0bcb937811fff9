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
	hidden bool
	doubt  doubt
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

// setFault records why the cell of a column, counted from 1, cannot be used.
func (r *row) setFault(column int, fault error) {
	if r.faults == nil {
		r.faults = map[int]error{}
	}
	r.faults[column] = fault
}

// A table is rows under named columns, whichever format they came in.
type table struct {
	header        row
	rows          []row
	choice        RowChoice
	isText        bool // it was not a workbook
	hiddenColumns []columnRange
}

// newTable drops the rows above the header, the header's repeats below it, and the
// rows that the user leaves out. Cells may be tokens, so nothing here quotes one.
func newTable(s sheet, find headerFinder, choice RowChoice, report *Report) (table, error) {
	if len(s.rows) == 0 {
		return table{}, nil
	}
	if slices.Contains(s.rows[0].cells, jobColumn) {
		// It is imported with the flags of the first file, whose lines were others.
		if choice.isSet() {
			report.notef("This is a file of failed rows, so --header, --skip-lines and --keep-lines were not applied.")
		}
		choice = RowChoice{Header: s.rows[0].line, Hidden: choice.Hidden}
	}
	at := choice.finder(find)(s.rows)
	if at < 0 && choice.Header > 0 {
		return table{}, fmt.Errorf("--header names line %d, but no row starts there", choice.Header)
	}
	at = max(at, 0)
	t := table{header: s.rows[at], choice: choice, isText: s.isText, hiddenColumns: s.hiddenColumns}
	if at > 0 {
		report.notef("The header is on line %d; the lines above it were skipped as a title.", t.header.line)
	}
	if err := t.checkHeader(); err != nil {
		report.Reject(t.header.line, err)
		return table{}, nil
	}
	// Files that were joined repeat their header.
	t.rows = slices.DeleteFunc(slices.Clone(s.rows[at+1:]), func(r row) bool { return len(r.cells) > 1 && slices.Equal(r.cells, t.header.cells) })
	t.rows = choice.apply(t.rows, report)
	if choice.Header == 0 {
		t.checkTitle(s.rows[:at], report)
	}
	return t, nil
}

// checkTitle refuses a row above the header that looks like the first one below it.
func (t table) checkTitle(title []row, report *Report) {
	if len(t.rows) == 0 || t.rows[0].filled() < 2 || t.rows[0].onlyWords() {
		return
	}
	sameKind := func(a, b string) bool { return kindOf(a) == kindOf(b) }
	for _, r := range title {
		if r.has(numberCell) && slices.EqualFunc(r.cells, t.rows[0].cells, sameKind) && !t.choice.Skip.has(r.line) {
			report.Reject(r.line, fmt.Errorf("the row looks like data, but is above the header; move it, or give --header %d to leave it out", t.header.line))
		}
	}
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
		if fault := t.header.faults[i+1]; fault != nil && name != "" {
			return fmt.Errorf("the name of column %d: %w", i+1, fault)
		}
		if name != "" && first[name] > 0 {
			return fmt.Errorf("columns %d and %d have the same name", first[name], i+1)
		}
		first[name] = i + 1
	}
	return nil
}

// checkRow marks a row that has a value outside the named columns.
func (t table) checkRow(r row) row {
	if r.err != nil {
		return r
	}
	for i, cell := range r.cells {
		if cell != "" && t.header.cell(i) == "" {
			return row{line: r.line, err: fmt.Errorf("cell %d is under no column's name; name the column, quote a cell that holds the separator, or give the header's line with --header", i+1)}
		}
	}
	return r
}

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

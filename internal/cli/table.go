package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/rivo/uniseg"
)

// A table aligns cells by their width on screen. text/tabwriter counts
// characters instead, and a Chinese character is two columns wide.
type table [][]string

func newTable(header ...string) table { return table{header} }

// add appends a row. An empty cell shows as a dash, so columns can be counted.
func (t *table) add(cells ...string) {
	for i, cell := range cells {
		cells[i] = cmp.Or(sanitize(cell), "-")
	}
	*t = append(*t, cells)
}

// addIfSet appends a name and its value, unless the value is empty.
func (t *table) addIfSet(name, value string) {
	if value != "" {
		t.add(name, value)
	}
}

func (t *table) print(w io.Writer) {
	widths := map[int]int{}
	for _, row := range *t {
		for i, cell := range row {
			widths[i] = max(widths[i], uniseg.StringWidth(cell))
		}
	}
	var b strings.Builder
	for _, row := range *t {
		last := len(row) - 1
		for i, cell := range row[:last] {
			b.WriteString(cell)
			b.WriteString(strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)+2))
		}
		b.WriteString(row[last])
		b.WriteByte('\n')
	}
	fmt.Fprint(w, b.String())
}

// truncate shortens s to about width columns, between characters.
func truncate(s string, width int) string {
	graphemes := uniseg.NewGraphemes(s)
	used := 0
	for graphemes.Next() {
		used += graphemes.Width()
		if used > width {
			from, _ := graphemes.Positions()
			return s[:from] + "…"
		}
	}
	return s
}

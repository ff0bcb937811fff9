package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/rivo/uniseg"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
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

// relativeTime writes t as "in 2h" or "5m ago", and the zero time as "".
func relativeTime(t time.Time) string {
	switch d := time.Until(t); {
	case t.IsZero():
		return ""
	case d.Abs() < time.Second:
		return "now"
	case d > 0:
		return "in " + text.Duration(d)
	default:
		return text.Duration(d) + " ago"
	}
}

// absoluteTime writes t in the platforms' zone.
func absoluteTime(t time.Time) string { return t.In(text.China).Format(time.DateTime) }

// fullTime writes t in both the absolute and the relative form.
func fullTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return absoluteTime(t) + " GMT+8 (" + relativeTime(t) + ")"
}

// timeOrZero turns the API's null time into the zero time.
func timeOrZero(t *time.Time) time.Time {
	if t == nil {
		return time.Time{}
	}
	return *t
}

// describeError writes a call's outcome and error, such as "rejected: 25 invalid signature".
func describeError(e *apitypes.CallError) string {
	if e == nil {
		return ""
	}
	s := e.Outcome
	if detail := strings.Join(strings.Fields(e.Code+" "+e.SubCode+" "+e.Message), " "); detail != "" {
		s += ": " + detail
	}
	if e.TraceID != "" {
		s += " (trace " + e.TraceID + ")"
	}
	return s
}

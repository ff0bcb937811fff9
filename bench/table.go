package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// sprintf groups the digits of numbers, for text that people read.
func sprintf(format string, args ...any) string {
	return message.NewPrinter(language.English).Sprintf(format, args...)
}

// A table holds the figures of one section.
type table struct {
	method string
	rows   []row
}

type row struct{ figure, measured, target, verdict string }

// add adds a figure that has no target.
func (t *table) add(figure, measured string) {
	t.rows = append(t.rows, row{figure: figure, measured: measured})
}

// addWithTarget adds a figure beside its target.
func (t *table) addWithTarget(figure, measured, target string, met bool) {
	verdict := "MISSED"
	if met {
		verdict = "met"
	}
	t.rows = append(t.rows, row{figure, measured, target, verdict})
}

// addAtMost adds a ratio that must not exceed must, and should not exceed aim.
func (t *table) addAtMost(figure string, ratio float64, detail string, must, aim float64) {
	measured := sprintf("%.2f×: %s", ratio, detail)
	t.addWithTarget(figure, measured, sprintf("must stay within %v×", must), ratio <= must)
	t.addWithTarget(figure, measured, sprintf("aim for %v×", aim), ratio <= aim)
}

func (t *table) String() string {
	if len(t.rows) == 0 {
		return ""
	}
	var b strings.Builder
	fmt.Fprintf(&b, "\n%s\n\n| Figure | Measured | Target | Verdict |\n| --- | --- | --- | --- |\n", t.method)
	for _, r := range t.rows {
		fmt.Fprintf(&b, "| %s | %s | %s | %s |\n", r.figure, r.measured, r.target, r.verdict)
	}
	return b.String()
}

func percent(share float64) string { return sprintf("%.1f%%", 100*share) }

func megabytes(bytes float64) string { return sprintf("%.1f MB", bytes/1e6) }

func duration(d time.Duration) string {
	switch {
	case d.Abs() < time.Millisecond:
		return sprintf("%.0f µs", d.Seconds()*1e6)
	case d < time.Second:
		return sprintf("%.2f ms", d.Seconds()*1e3)
	default:
		return sprintf("%.4g s", d.Seconds())
	}
}

// median needs at least one value.
func median[T ~int64 | ~float64](values []T) T {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

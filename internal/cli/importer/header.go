package importer

import (
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/width"
)

// A headerFinder returns the index of the row that names the columns, or -1.
type headerFinder func(rows []row) int

// index returns the cell that holds name, or -1. A name is typed from the look of a
// sheet, so spacing, letter case, width and the star of a required field may differ.
func (r row) index(name string) int {
	if i := slices.Index(r.cells, name); i >= 0 {
		return i
	}
	name = foldName(name)
	return slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" && foldName(cell) == name })
}

func foldName(name string) string {
	return strings.Trim(strings.Join(strings.Fields(strings.ToLower(width.Fold.String(name))), ""), "*")
}

// headerWith finds the first row that holds the most of the names, however far down it is.
func headerWith(names []string) headerFinder {
	return func(rows []row) int {
		best := -1
		most := 0
		for i, r := range rows {
			found := 0
			for _, name := range names {
				if r.index(name) >= 0 {
					found++
				}
			}
			// A title may be the name of a column, and a note may start with one.
			isWider := found > 0 && found == most && r.filled() > rows[best].filled() && r.onlyNames()
			if found > most || isWider {
				best = i
				most = found
			}
			if most > 1 && most == len(names) {
				break
			}
		}
		return best
	}
}

var (
	parameterName = regexp.MustCompile(`^[a-z_][\w.\[\]]*$`)
	columnName    = regexp.MustCompile(`^\*?[\pL_][\pL\d_.\[\]() （）/*-]*$`)
	asciiName     = regexp.MustCompile(`^\w+$`)
	plainWord     = regexp.MustCompile(`^[a-z][A-Za-z_]*$`)
)

func (r row) all(pattern *regexp.Regexp) bool {
	return r.err == nil && !slices.ContainsFunc(r.cells, func(c string) bool { return c != "" && !pattern.MatchString(c) })
}

// onlyNames reports whether r could be a header: no column is named by a number.
func (r row) onlyNames() bool { return !r.has(numberCell) }

// parameterHeader finds the header of a table whose names may be anything. It is the
// first row, unless that is narrower than a row of names below it and does not itself
// read as parameters: then it is a title.
func parameterHeader(rows []row) int {
	if len(rows) == 0 {
		return -1
	}
	hasWideRow := slices.ContainsFunc(rows, func(r row) bool { return r.filled() > 1 })
	widest := 0
	pastValues := false
	for i, r := range rows {
		// One wide row in a single column is a cell with a comma in it, not a header.
		wider := r.filled() > widest && (i == 0 || i == len(rows)-1 || len(rows[i+1].cells) > 1 || rows[i+1].err != nil)
		// A spreadsheet pads a title to the width of the table.
		padded := r.filled() == 1 && len(r.cells) > 1 && hasWideRow
		startsBlock := i == 1 || i > 1 && r.line > rows[i-1].line+1
		noWiderRowFollows := i == 0 && len(rows) > 1 && rows[1].filled() <= r.filled()
		switch {
		case wider && r.all(parameterName) && !padded:
			return i
		case wider && widest == 1 && r.all(columnName):
			return i
		case startsBlock && !hasWideRow && r.all(plainWord) && !rows[0].all(asciiName) && !pastValues:
			return i // a single column under a title
		case noWiderRowFollows && r.filled() > 1 && r.all(columnName):
			return 0
		}
		pastValues = pastValues || i > 0 && r.all(asciiName)
		if wider {
			widest = r.filled()
		}
	}
	return 0
}

package importer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A RowChoice is the user's word on the rows that a table leaves in doubt.
type RowChoice struct {
	// Header is the line that names the columns, or 0 to find it.
	Header int
	// Skip holds the lines that are not data. Keep holds those that are, whatever they look like.
	Skip, Keep LineSet
	Hidden     HiddenRows
}

func (c RowChoice) isSet() bool { return c.Header > 0 || len(c.Skip) > 0 || len(c.Keep) > 0 }

// finder returns find, unless the header's line is given.
func (c RowChoice) finder(find headerFinder) headerFinder {
	if c.Header == 0 {
		return find
	}
	return func(rows []row) int {
		return slices.IndexFunc(rows, func(r row) bool { return r.line == c.Header })
	}
}

// HiddenRows says what to do with the rows that a workbook hides or filters out.
// They are refused if it is empty.
type HiddenRows string

// The values of HiddenRows.
const (
	ReadHidden HiddenRows = "read"
	SkipHidden HiddenRows = "skip"
)

// A LineSet holds ranges of line numbers, each as its first and last.
type LineSet [][2]int

// ParseLines reads a list such as "2,40-42". A range with no end, "40-", runs to the last line.
func ParseLines(list string) (LineSet, error) {
	var set LineSet
	for item := range strings.SplitSeq(list, ",") {
		from, to, isRange := strings.Cut(strings.TrimSpace(item), "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.Atoi(from)
		last, lastErr := strconv.Atoi(cmp.Or(to, strconv.Itoa(math.MaxInt)))
		if firstErr != nil || lastErr != nil || first < 1 || last < first {
			return nil, errors.New("write line numbers and ranges, as in 2,40-42")
		}
		set = append(set, [2]int{first, last})
	}
	return set, nil
}

func (s LineSet) has(line int) bool {
	return slices.ContainsFunc(s, func(r [2]int) bool { return r[0] <= line && line <= r[1] })
}

var errHiddenRow = errors.New("the row is hidden or filtered out; give --hidden-rows skip to leave such rows out, or --hidden-rows read to import them")

// apply returns the rows that are not left out, and names the others in a note.
func (c RowChoice) apply(rows []row, report *Report) []row {
	var chosen []row
	var skipped []int
	for _, r := range rows {
		hidden := r.hidden && !c.Keep.has(r.line)
		if c.Skip.has(r.line) || hidden && c.Hidden == SkipHidden {
			skipped = append(skipped, r.line)
			continue
		}
		if hidden && c.Hidden != ReadHidden {
			r.err = errHiddenRow
		}
		chosen = append(chosen, r)
	}
	if len(skipped) > 0 {
		report.notef("Left out as asked: %s.", Lines(skipped))
	}
	return chosen
}

// maxAdvisedLines is the longest list of lines that is written out as a flag's value.
const maxAdvisedLines = 60

// refuseDoubts marks each row that is in doubt as bad, unless the user has said to keep it.
func (c RowChoice) refuseDoubts(rows []row) {
	inDoubt := func(r row) bool { return r.doubt != "" && r.err == nil && !c.Keep.has(r.line) }
	linesOf := map[doubt][]int{}
	for _, r := range rows {
		if inDoubt(r) {
			linesOf[r.doubt] = append(linesOf[r.doubt], r.line)
		}
	}
	errs := map[doubt]error{}
	for d, lines := range linesOf {
		list := strings.Join(lineRanges(lines), ",")
		if len(list) > maxAdvisedLines {
			list = "LINES"
		}
		errs[d] = fmt.Errorf("%s; give --skip-lines %s if it is not data, or --keep-lines %[2]s if it is", d, list)
	}
	for i, r := range rows {
		if inDoubt(r) {
			rows[i].err = errs[r.doubt]
		}
	}
}

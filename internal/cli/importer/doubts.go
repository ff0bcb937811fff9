package importer

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A doubt says why a row may not be data. Sheets also hold units, totals and
// signatures, in any words and any language. So a doubt comes only from how a row
// differs from the others, and it never drops the row: the user decides.
type doubt string

const (
	struckOut   doubt = "the row has a cell that is struck out"
	onlyMarks   doubt = "the row has no letter or digit"
	loneCell    doubt = "the row has only one cell, like a note or a footer"
	likeTotals  doubt = "the row holds the sum of the rows above it, like a row of totals"
	likeFormula doubt = "the row has the text of a formula instead of its result"
)

func wordsForValues(column string, isFirst bool) doubt {
	d := "the row has words under " + column + ", where the others have numbers or ids"
	if isFirst {
		d += " (if it names the columns, give its line with --header)"
	}
	return doubt(d)
}

// A cellKind is what a cell holds, by its characters alone.
type cellKind int

const (
	emptyCell  cellKind = iota
	numberCell          // 5, -1.20
	codeCell            // ASCII with a digit: an id or a date
	wordCell
)

var (
	number      = regexp.MustCompile(`^-?\d+(\.\d+)?$`)
	formulaText = regexp.MustCompile(`^=([A-Za-z_.]+\(|\(*\$?[A-Z]{1,3}\$?\d)`)
)

func kindOf(cell string) cellKind {
	switch {
	case cell == "":
		return emptyCell
	case cell == unusable, cell[0] == '#' && errorValue.MatchString(cell):
		return codeCell // it stands for a value, and is refused for its own reason
	case !strings.ContainsAny(cell, "0123456789"), strings.ContainsFunc(cell, func(r rune) bool { return r > unicode.MaxASCII }):
		return wordCell
	case number.MatchString(cell):
		return numberCell
	}
	return codeCell
}

func (r row) has(kind cellKind) bool {
	return slices.ContainsFunc(r.cells, func(cell string) bool { return kindOf(cell) == kind })
}

func (r row) onlyWords() bool { return !r.has(numberCell) && !r.has(codeCell) }

// shapeOf reduces a cell to its runs of digits, letters and marks: "AB-12" is "a-9".
func shapeOf(cell string) string {
	shape := []rune(cell)
	for i, r := range shape {
		switch {
		case unicode.IsDigit(r):
			shape[i] = '9'
		case unicode.IsLetter(r) && r <= unicode.MaxASCII:
			shape[i] = 'a'
		case unicode.IsLetter(r):
			shape[i] = '字'
		}
	}
	return string(slices.Compact(shape))
}

// A columnProfile says what a column usually holds.
type columnProfile struct {
	kinds  [wordCell + 1]int // in the rows that are not only words
	shapes map[string]bool   // in the rows of several cells
	// total sums the numbers so far, and subtotal those since the last row of totals.
	total, subtotal float64
	addends         int
}

func (c *columnProfile) mostlyNumbers() bool {
	return c.kinds[numberCell] > c.kinds[codeCell]+c.kinds[wordCell]
}

// values counts the numbers and ids.
func (c *columnProfile) values() int { return c.kinds[numberCell] + c.kinds[codeCell] }

func (c *columnProfile) hasFewWords() bool {
	return c.values() >= max(c.kinds[wordCell], 1)
}

func (c *columnProfile) isSum(n float64) bool {
	const tolerance = 1e-6 // prices are not exact in binary
	return n != 0 && (math.Abs(n-c.total) < tolerance || math.Abs(n-c.subtotal) < tolerance)
}

// A profile describes the rows of a table.
type profile struct {
	columns  []columnProfile
	named    []int // the columns that have a name
	fullRows int   // the rows of several cells
}

func newProfile(t table) *profile {
	p := &profile{columns: make([]columnProfile, len(t.header.cells))}
	for i, name := range t.header.cells {
		if name != "" {
			p.named = append(p.named, i)
			p.columns[i].shapes = map[string]bool{}
		}
	}
	for _, r := range t.rows {
		isFull := r.filled() > 1
		onlyWords := r.onlyWords()
		if isFull {
			p.fullRows++
		}
		for _, i := range p.namedIn(r) {
			if !onlyWords {
				p.columns[i].kinds[kindOf(r.cells[i])]++
			}
			if isFull {
				p.columns[i].shapes[shapeOf(r.cells[i])] = true
			}
		}
	}
	return p
}

// namedIn returns the named columns that r reaches.
func (p *profile) namedIn(r row) []int {
	n, _ := slices.BinarySearch(p.named, len(r.cells))
	return p.named[:n]
}

// findDoubts gives a doubt to each row that differs from the others as a row for people does.
func (t table) findDoubts() {
	p := newProfile(t)
	for i, r := range t.rows {
		if r.err != nil || r.doubt != "" {
			continue
		}
		isLast := i == len(t.rows)-1
		wordAt := p.misplacedWord(r, i == 0, isLast)
		switch {
		case !slices.ContainsFunc(r.cells, hasLetterOrDigit) && len(r.faults) == 0:
			r.doubt = onlyMarks
		case p.isLone(r, t.isText):
			r.doubt = loneCell
		case p.isTotals(r, isLast):
			r.doubt = likeTotals
		case wordAt >= 0:
			r.doubt = wordsForValues(t.header.cells[wordAt], i == 0)
		case t.isText && slices.ContainsFunc(r.cells, formulaText.MatchString):
			r.doubt = likeFormula
		}
		p.add(r)
		t.rows[i] = r
	}
}

func hasLetterOrDigit(cell string) bool {
	return strings.ContainsFunc(cell, func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) })
}

// isLone reports whether r is a single cell, and not a row whose other cells are merely empty.
func (p *profile) isLone(r row, isText bool) bool {
	if r.filled() > 1 || p.fullRows == 0 {
		return false
	}
	lacksSeparators := isText && len(r.cells) == 1 && len(p.named) > 2
	i := slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" })
	return lacksSeparators || i >= len(p.columns) || !p.columns[i].shapes[shapeOf(r.cells[i])]
}

// misplacedWord returns the column in which r has a word where a value belongs, or -1.
// Labels and footers stand at the edge of a table, so less is enough there.
func (p *profile) misplacedWord(r row, isFirst, isLast bool) int {
	atEdge := isFirst || isLast
	onlyWords := r.onlyWords()
	for _, i := range p.namedIn(r) {
		if kindOf(r.cells[i]) != wordCell {
			continue
		}
		c := &p.columns[i]
		var misplaced bool
		if onlyWords {
			misplaced = c.mostlyNumbers() || atEdge && c.kinds[wordCell] == 0 && c.values() >= 2
		} else {
			isOnlyWord := c.kinds[wordCell] == 1 && c.values() >= 2
			isCaption := isLast && i == p.named[0]
			misplaced = atEdge && isOnlyWord && (c.kinds[codeCell] == 0 || isCaption)
		}
		if misplaced {
			return i
		}
	}
	return -1
}

// isTotals reports whether r holds a sum of the rows above. Stock of 1, 2 and 3 does
// so by chance, so the row must also start with a caption or a gap instead of an id.
func (p *profile) isTotals(r row, isLast bool) bool {
	var numbers, sums, addends int
	replacesID := false
	for _, i := range p.namedIn(r) {
		c := &p.columns[i]
		switch kindOf(r.cells[i]) {
		case numberCell:
			numbers++
			if n, _ := strconv.ParseFloat(r.cells[i], 64); c.isSum(n) {
				sums++
				addends = max(addends, c.addends)
			}
		case wordCell:
			replacesID = replacesID || numbers == 0 && c.hasFewWords()
		case emptyCell:
			replacesID = replacesID || i == p.named[0] && c.kinds[emptyCell] == 1
		case codeCell:
			if numbers == 0 {
				return false
			}
		}
	}
	if sums == 0 {
		return false
	}
	if addends == 1 { // it merely equals the row above
		return replacesID && isLast
	}
	return replacesID || isLast && sums == numbers && kindOf(r.cell(p.named[0])) == wordCell
}

// add counts r in the sums that later rows are compared with.
func (p *profile) add(r row) {
	for _, i := range p.namedIn(r) {
		c := &p.columns[i]
		switch {
		case r.doubt == likeTotals:
			c.subtotal = 0
		case r.doubt == "" && kindOf(r.cells[i]) == numberCell:
			n, _ := strconv.ParseFloat(r.cells[i], 64)
			c.total += n
			c.subtotal += n
			c.addends++
		}
	}
}

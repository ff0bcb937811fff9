package importer

import (
	"errors"
	"regexp"
	"strings"
)

var (
	separatorLine = regexp.MustCompile(`^"?sep=([,;\t|])"?[,;\t]*\n`)
	// Exports write ="007" or '007 to keep Excel from reading an id as a number.
	textWrapper = regexp.MustCompile(`^(?:="([^"]*)"|'(\d+))$`)

	errOpenQuote = errors.New(`a cell starts with a quote, and where it ends is not clear; put the cell in quotes, and double each " inside it`)
)

// readCSV reads text whose cells are separated by commas, semicolons, tabs or bars.
func readCSV(content string, find headerFinder) []row {
	if m := separatorLine.FindStringSubmatch(content); m != nil {
		return split(content[len(m[0])-1:], m[1][0]) // the line end stays, to keep the line numbers
	}
	// The right separator gives a header of several columns, with most rows as wide.
	best := split(content, ',')
	bestScore := fit(best, find)
	for _, separator := range []byte(";\t|") {
		if strings.IndexByte(content, separator) < 0 {
			continue
		}
		rows := split(content, separator)
		if score := fit(rows, find); score > bestScore {
			best = rows
			bestScore = score
		}
	}
	return best
}

// fit counts the cells of the rows that are as wide as the header. A row with a number
// or an id outweighs any amount of notes, whose punctuation may look like a separator.
func fit(rows []row, find headerFinder) (score int) {
	at := find(rows)
	if at < 0 || len(rows[at].cells) < 2 {
		return 0
	}
	for _, r := range rows[at:] {
		switch {
		case len(r.cells) != len(rows[at].cells):
		case r.onlyWords():
			score += len(r.cells)
		default:
			score += len(r.cells) * len(rows)
		}
	}
	return score
}

// split returns the rows that are not blank. It does not use encoding/csv, which either
// refuses the stray quotes that spreadsheets accept, or with LazyQuotes lets one of
// them swallow the rows below it.
func split(content string, separator byte) []row {
	var rows []row
	for line := 1; content != ""; {
		r, rest := cutRow(content, separator)
		r.line = line
		if r.swallowsRows(separator) {
			r = row{line: line, err: errOpenQuote}
		}
		if r.err != nil || r.filled() > 0 {
			rows = append(rows, r)
		}
		line += strings.Count(content[:len(content)-len(rest)], "\n")
		content = rest
	}
	return rows
}

// swallowsRows reports whether a quoted cell holds exactly the separators of whole rows. Two
// stray quotes on different lines have then joined several rows, and mixed up their values.
func (r row) swallowsRows(separator byte) bool {
	for _, cell := range r.cells {
		lines := strings.Split(cell, "\n")
		separators := strings.Count(cell, string(separator))
		if len(lines) > 1 && len(r.cells) > 2 && separators == (len(lines)-1)*(len(r.cells)-1) {
			return true
		}
	}
	return false
}

func cutRow(content string, separator byte) (r row, rest string) {
	ends := string([]byte{separator, '\n'})
	blanks := " \t"
	if separator == '\t' {
		blanks = " "
	}
	for {
		cell, rest, ok := cutCell(content, ends, blanks)
		if !ok {
			_, rest, _ = strings.Cut(content, "\n")
			return row{err: errOpenQuote}, rest
		}
		r.cells = append(r.cells, unwrapText(trim(cell)))
		if rest == "" {
			return r, ""
		}
		if rest[0] == '\n' {
			return r, rest[1:]
		}
		content = rest[1:]
	}
}

// cutCell returns the first cell of s. rest is empty, or starts with one of ends.
func cutCell(s, ends, blanks string) (cell, rest string, ok bool) {
	s = strings.TrimLeft(s, blanks)
	plain := s
	if i := strings.IndexAny(s, ends); i >= 0 {
		plain = s[:i]
	}
	inside, isQuoted := strings.CutPrefix(strings.TrimPrefix(s, "="), `"`)
	if !isQuoted {
		return plain, s[len(plain):], true
	}
	end := closingQuote(inside)
	if end < 0 {
		return "", "", false
	}
	rest = strings.TrimLeft(inside[end+1:], blanks)
	if rest == "" || strings.IndexByte(ends, rest[0]) >= 0 {
		return strings.ReplaceAll(inside[:end], `""`, `"`), rest, true
	}

	// More follows the quote, so the export has not doubled it: "27" monitor".
	if strings.ContainsAny(inside[:end], ends) {
		return "", "", false
	}
	cell = strings.TrimRight(plain, blanks)
	if cell[0] == '"' && cell[len(cell)-1] == '"' {
		cell = cell[1 : len(cell)-1]
	}
	return cell, s[len(plain):], true
}

// closingQuote returns the index of the first quote that is not doubled, or -1.
func closingQuote(s string) int {
	for i := 0; i < len(s); i++ {
		if s[i] != '"' {
			continue
		}
		if !strings.HasPrefix(s[i+1:], `"`) {
			return i
		}
		i++
	}
	return -1
}

func unwrapText(cell string) string {
	if m := textWrapper.FindStringSubmatch(cell); m != nil {
		return m[1] + m[2]
	}
	return cell
}

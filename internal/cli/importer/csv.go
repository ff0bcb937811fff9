package importer

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strings"
)

var (
	separatorLine = regexp.MustCompile(`^"?sep=([,;\t|])"?[,;\t]*\r?\n`)

	// Exports write ="007" or '007 to keep Excel from reading an id as a number.
	bareFormula = regexp.MustCompile(`(^|[,;\t|])="([^"\r\n,;\t|]*)"`)
	textWrapper = regexp.MustCompile(`^(?:="([^"]*)"|'(\d+))$`)
)

// readCSV reads text whose cells are separated by commas, semicolons or tabs.
func readCSV(content string, find headerFinder) []row {
	if m := separatorLine.FindStringSubmatch(content); m != nil {
		return split(content[len(m[0])-1:], rune(m[1][0]), math.MaxInt) // the line end stays, to keep the line numbers
	}
	// The right separator gives a header of several columns, with most rows as wide.
	best := ','
	bestScore := 0
	for _, separator := range ",;\t" {
		rows := split(content, separator, 2*headerDepth)
		at := find(rows)
		if at < 0 || len(rows[at].cells) < 2 {
			continue
		}
		score := 0
		for _, r := range rows[at:] {
			if len(r.cells) == len(rows[at].cells) {
				score += len(r.cells)
			}
		}
		if score > bestScore {
			best = separator
			bestScore = score
		}
	}
	return split(content, best, math.MaxInt)
}

func newReader(content string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(content))
	r.Comma = separator
	r.FieldsPerRecord = -1
	r.TrimLeadingSpace = separator != '\t' // trimming tabs would drop empty cells
	return r
}

// split returns up to limit rows.
func split(content string, separator rune, limit int) []row {
	var rows []row
	for reader := newReader(content, separator); len(rows) < limit; {
		start := reader.InputOffset()
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		var r row
		if parse, ok := errors.AsType[*csv.ParseError](err); ok {
			r.line = parse.StartLine
			record := strings.TrimLeft(content[start:reader.InputOffset()], "\r\n")
			cells, err = newReader(bareFormula.ReplaceAllString(record, `$1"$2"`), separator).Read()
			if err != nil {
				r.err = fmt.Errorf(`%w; put the cell in quotes, and double each " inside it`, parse.Err)
				rows = append(rows, r)
				continue
			}
		} else {
			r.line, _ = reader.FieldPos(0)
		}
		for _, cell := range cells {
			r.cells = append(r.cells, unwrapText(trim(cell)))
		}
		if r.filled() > 0 {
			rows = append(rows, r)
		}
	}
	return rows
}

func unwrapText(cell string) string {
	if m := textWrapper.FindStringSubmatch(cell); m != nil {
		return m[1] + m[2]
	}
	return cell
}

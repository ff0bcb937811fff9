package importer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

type xmlRow struct {
	Number int       `xml:"r,attr"`
	Hidden bool      `xml:"hidden,attr"`
	Height *float64  `xml:"ht,attr"`
	Cells  []xmlCell `xml:"c"`
}

type xmlCell struct {
	Name    string      `xml:"r,attr"`
	Type    string      `xml:"t,attr"`
	Style   int         `xml:"s,attr"`
	Formula *xmlFormula `xml:"f"`
	Saved   *string     `xml:"v"`
	Inline  richText    `xml:"is"`
}

// saved returns the value in the file, or "" if there is none.
func (c xmlCell) saved() string {
	if c.Saved == nil {
		return ""
	}
	return *c.Saved
}

// A columnRange counts from 1, and includes both ends.
type columnRange struct {
	First int `xml:"min,attr"`
	Last  int `xml:"max,attr"`
}

type xmlColumns struct {
	columnRange
	Hidden bool     `xml:"hidden,attr"`
	Width  *float64 `xml:"width,attr"`
}

type xmlMerge struct {
	Range string `xml:"ref,attr"`
}

type xmlCalculation struct {
	OnLoad bool `xml:"fullCalcOnLoad,attr"`
}

func isZero(size *float64) bool { return size != nil && *size == 0 }

// richText is a string that is whole, or in runs of different fonts.
type richText struct {
	Whole string   `xml:"t"`
	Runs  []string `xml:"r>t"`
}

// escaped is how a workbook holds a character that XML cannot.
var escaped = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

func (t richText) String() string {
	return escaped.ReplaceAllStringFunc(t.Whole+strings.Join(t.Runs, ""), func(s string) string {
		code, _ := strconv.ParseUint(s[2:6], 16, 16) // the pattern allows only hex digits
		return string(rune(code))
	})
}

// cellOverhead is what even an empty cell takes in memory.
const cellOverhead = 16

// unusable stands in a cell that is not blank, though it has no usable value.
const unusable = "#"

// A sheetReader gathers a sheet's parts. Some of those that change what a cell
// shows come after the cells.
type sheetReader struct {
	*workbook
	sheet    sheet
	line     int
	width    int // of the widest row
	formulas []formula
	merges   []area
}

func (w *workbook) readSheet(data []byte) (sheet, error) {
	if data == nil {
		return sheet{}, errors.New("a sheet is missing")
	}
	s := &sheetReader{workbook: w}
	calculation := w.calculation
	err := decodeEach(data, visitors{
		"row": visit(s.readRow),
		"col": visit(func(c xmlColumns) error {
			if c.Hidden || isZero(c.Width) {
				s.sheet.hiddenColumns = append(s.sheet.hiddenColumns, c.columnRange)
			}
			return nil
		}),
		"mergeCell": visit(func(m xmlMerge) error {
			merged, err := parseArea(m.Range)
			s.merges = append(s.merges, merged)
			return err
		}),
		"sheetCalcPr": visit(func(c xmlCalculation) error {
			if c.OnLoad {
				calculation = calculatedOnLoad
			}
			return nil
		}),
	})
	if err != nil {
		return sheet{}, err
	}
	if err := s.refuseStaleResults(calculation); err != nil {
		return sheet{}, err
	}
	err = s.applyMerges()
	return s.sheet, err
}

func (s *sheetReader) readRow(x xmlRow) (err error) {
	s.line = max(x.Number, s.line+1)
	if s.line > excelize.TotalRows {
		return errors.New("a row is past the end of the sheet")
	}
	r := row{line: s.line, hidden: x.Hidden || isZero(x.Height)}
	column := 0
	for _, c := range x.Cells {
		column++
		if c.Name != "" {
			column, _, err = excelize.CellNameToCoordinates(c.Name)
			if err != nil {
				return err
			}
		}
		if err := s.readCell(&r, column, c); err != nil {
			return err
		}
	}
	// A formula that shows nothing keeps its row until its result is known to be current.
	hasFormula := slices.ContainsFunc(x.Cells, func(c xmlCell) bool { return c.Formula != nil })
	if r.filled() > 0 || hasFormula {
		s.sheet.rows = append(s.sheet.rows, r)
	}
	return nil
}

func (s *sheetReader) readCell(r *row, column int, c xmlCell) error {
	if c.Formula != nil {
		f, err := newFormula(c, r.line, column)
		if err != nil {
			return err
		}
		s.formulas = append(s.formulas, f)
	}
	value, fault := s.value(c)
	if err := s.spend(len(value)); err != nil {
		return err
	}
	value = unwrapText(trim(value))
	format := s.format(c.Style)
	if value != "" && format.invisible {
		fault = errors.New("the cell's format hides its value; clear the cell, or change its format")
	}
	if fault != nil {
		r.setFault(column, fault)
		value = unusable
	}
	if value == "" {
		return nil
	}
	if format.struckOut {
		r.doubt = struckOut
	}
	return s.setCell(r, column, value)
}

// setCell widens the row if it must. Columns count from 1.
func (s *sheetReader) setCell(r *row, column int, value string) error {
	gap := max(column-len(r.cells), 0)
	if err := s.spend(gap * cellOverhead); err != nil {
		return err
	}
	r.cells = append(r.cells, make([]string, gap)...)
	r.cells[column-1] = value
	s.width = max(s.width, column)
	return nil
}

// value returns a cell as text, or why it must not be used.
func (w *workbook) value(c xmlCell) (string, error) {
	saved := c.saved()
	switch {
	case c.Type == "inlineStr":
		return c.Inline.String(), nil
	case c.Type == "str":
		return richText{Whole: saved}.String(), nil
	case saved == "":
		return "", nil
	case c.Type == "e":
		return "", fmt.Errorf("the cell shows the error %.16s", saved)
	case c.Type == "b":
		return strconv.FormatBool(saved == "1" || saved == "true"), nil
	case c.Type == "d":
		if t, err := time.Parse("2006-01-02T15:04:05", strings.TrimSuffix(saved, "Z")); err == nil {
			return w.format(c.Style).formatTime(t), nil
		}
		return saved, nil
	case c.Type == "s":
		i, err := strconv.Atoi(strings.TrimSpace(saved))
		if err != nil || i < 0 || i >= len(w.strings) {
			return "", errors.New("the cell's text is missing from the workbook; type it again")
		}
		return w.strings[i], nil
	}
	return w.number(c)
}

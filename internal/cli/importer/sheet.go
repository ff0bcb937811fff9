package importer

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

type xmlRow struct {
	Number int       `xml:"r,attr"`
	Cells  []xmlCell `xml:"c"`
}

type xmlCell struct {
	Name    string    `xml:"r,attr"`
	Type    string    `xml:"t,attr"`
	Style   int       `xml:"s,attr"`
	Formula *struct{} `xml:"f"`
	Value   string    `xml:"v"`
	Inline  richText  `xml:"is"`
}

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

func (w *workbook) readSheet(data []byte) ([]row, error) {
	if data == nil {
		return nil, errors.New("a sheet is missing")
	}
	var rows []row
	line := 0
	err := decodeEach(data, "row", func(x xmlRow) error {
		line = max(x.Number, line+1)
		if line > excelize.TotalRows {
			return errors.New("a row is past the end of the sheet")
		}
		r, err := w.readRow(x.Cells)
		r.line = line
		if r.filled() > 0 {
			rows = append(rows, r)
		}
		return err
	})
	return rows, err
}

func (w *workbook) readRow(cells []xmlCell) (r row, err error) {
	column := 0
	for _, c := range cells {
		column++
		if c.Name != "" {
			column, _, err = excelize.CellNameToCoordinates(c.Name)
			if err != nil {
				return r, err
			}
		}
		value, fault := w.value(c)
		if fault != nil {
			if r.faults == nil {
				r.faults = map[int]error{}
			}
			r.faults[column] = fault
			value = "#" // the cell is not blank, though it has no usable value
		}
		w.bytesLeft -= len(value)
		if w.bytesLeft < 0 {
			return r, errTooLarge
		}
		value = unwrapText(trim(value))
		if value == "" {
			continue
		}
		gap := max(column-len(r.cells), 0)
		w.bytesLeft -= gap * cellOverhead
		r.cells = append(r.cells, make([]string, gap)...)
		r.cells[column-1] = value
	}
	return r, nil
}

// value returns a cell as text, or why it must not be used.
func (w *workbook) value(c xmlCell) (string, error) {
	switch {
	case c.Type == "inlineStr":
		return c.Inline.String(), nil
	case c.Type == "str":
		return c.Value, nil
	case c.Value == "" && c.Formula != nil:
		return "", errors.New("the formula has never been calculated; open the workbook and save it")
	case c.Value == "":
		return "", nil
	case c.Type == "e":
		return "", fmt.Errorf("the cell shows the error %.16s", c.Value)
	case c.Type == "b":
		return strconv.FormatBool(c.Value == "1" || c.Value == "true"), nil
	case c.Type == "d":
		if t, err := time.Parse("2006-01-02T15:04:05", strings.TrimSuffix(c.Value, "Z")); err == nil {
			return w.format(c.Style).formatTime(t), nil
		}
		return c.Value, nil
	case c.Type == "s":
		i, err := strconv.Atoi(strings.TrimSpace(c.Value))
		if err != nil || i < 0 || i >= len(w.strings) {
			return "", errors.New("the cell's text is missing from the workbook; type it again")
		}
		return w.strings[i], nil
	}
	return w.number(c)
}

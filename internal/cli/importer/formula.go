package importer

import (
	"fmt"
	"regexp"

	"github.com/xuri/excelize/v2"
)

// A calculation says how far the results that are saved with formulas can be trusted.
// They are not calculated here: a result that differs from Excel's would be sent in silence.
type calculation int

const (
	calculated calculation = iota
	// calculatedOnLoad is how a library that cannot calculate asks the spreadsheet to do
	// it. The library saves 0, or the result from before its changes.
	calculatedOnLoad
	calculatedByHand
	// calculationUnknown means that no spreadsheet has saved the file.
	calculationUnknown
)

func calculationOf(file *excelize.File) calculation {
	switch c := file.WorkBook.CalcPr; {
	case c == nil:
		return calculationUnknown
	case c.CalcMode == "manual":
		return calculatedByHand
	case c.FullCalcOnLoad != nil && *c.FullCalcOnLoad, c.CalcCompleted != nil && !*c.CalcCompleted:
		return calculatedOnLoad
	}
	return calculated
}

type xmlFormula struct {
	Text  string `xml:",chardata"`
	Type  string `xml:"t,attr"`
	Range string `xml:"ref,attr"`
}

// A formula gives the values of an area: its own cell, or more if it is an array formula.
type formula struct {
	area
	text     string // "" in the copies of a shared formula
	noResult bool
	isZero   bool
}

func newFormula(c xmlCell, line, column int) (f formula, err error) {
	f = formula{area: area{top: line, bottom: line, left: column, right: column}, text: c.Formula.Text, isZero: c.saved() == "0"}
	isEmptyText := c.Type == "str" && c.Saved != nil
	f.noResult = c.saved() == "" && !isEmptyText && c.Inline.String() == ""
	if c.Formula.Range != "" && c.Formula.Type != "shared" {
		f.area, err = parseArea(c.Formula.Range)
	}
	return f, err
}

// staleness says why the formula's saved result cannot be used, or is "" if it can.
func (f formula) staleness(c calculation) string {
	switch {
	case c == calculatedByHand:
		return "may be out of date, because the workbook is calculated by hand; set calculation to automatic, and save it"
	case f.noResult, c == calculatedOnLoad, c == calculationUnknown && f.isZero:
		return "has not been calculated; open the workbook in Excel or WPS, and save it"
	}
	return ""
}

// quotedText is left out of messages, because it may be a token.
var quotedText = regexp.MustCompile(`"[^"]*"?`)

func (f formula) String() string {
	cell, _ := excelize.CoordinatesToCellName(f.left, f.top) // the cell has been read
	if f.text == "" {
		return "in " + cell
	}
	return fmt.Sprintf("=%.60s in %s", quotedText.ReplaceAllString(f.text, `"…"`), cell)
}

// refuseStaleResults gives a fault to each cell whose formula may show another value
// when the workbook is opened. A column's cells share a fault, so it is reported once.
func (s *sheetReader) refuseStaleResults(c calculation) error {
	faults := map[int]error{}
	for _, f := range s.formulas {
		why := f.staleness(c)
		if why == "" {
			continue
		}
		if faults[f.left] == nil {
			faults[f.left] = fmt.Errorf("the formula %s %s", f, why)
		}
		s.width = max(s.width, f.left)
		err := s.eachCell(f.area, func(r *row, column int) error {
			r.setFault(column, faults[f.left])
			return s.setCell(r, column, unusable)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

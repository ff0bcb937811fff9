package importer

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"unicode/utf16"

	"github.com/xuri/excelize/v2"
)

// jobColumn holds the id of the job that failed. It makes the row a new job when
// the file is imported, and the same new job when the file is imported twice.
const jobColumn = "signpace_job"

// resultColumns are added to a file of failed rows, and are never sent.
var resultColumns = []string{"signpace_reason", "signpace_line", jobColumn}

// A Failure is a row whose job did not succeed.
type Failure struct {
	Job        Job
	ID, Reason string
}

// A Source is the table that jobs were read from.
type Source struct{ header row }

// HoldsFailures reports whether the table is itself a file of failed rows.
func (s *Source) HoldsFailures() bool { return slices.Contains(s.header.cells, jobColumn) }

// failedRows returns the header and the rows as they were read, each with its result.
func (s *Source) failedRows(failures []Failure) [][]string {
	withResult := func(r row, result ...string) (cells []string) {
		for i, name := range s.header.cells {
			if name != "" && !slices.Contains(resultColumns, name) {
				cells = append(cells, r.cell(i))
			}
		}
		return append(cells, result...)
	}
	rows := [][]string{withResult(s.header, resultColumns...)}
	for _, f := range failures {
		rows = append(rows, withResult(f.Job.row, f.Reason, strconv.Itoa(f.Job.Line), f.ID))
	}
	return rows
}

var (
	// A spreadsheet leaves a short number alone, and text that starts with a letter...
	keptAsWritten = regexp.MustCompile(`^$|^(0|[1-9]\d{0,8})(\.\d?[1-9])?$|^\pL`)
	// ...unless that reads as a date or a truth value.
	readAsValue = regexp.MustCompile(`(?i)^((jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d|(true|false)$)`)
)

// FailedCSV returns the failed rows as CSV that Excel opens unchanged. A byte-order
// mark declares UTF-8. A tab goes before each cell that would be read as a formula,
// a date or another number: it makes the cell text, and an import trims it.
func (s *Source) FailedCSV(failures []Failure) ([]byte, error) {
	rows := s.failedRows(failures)
	for _, cells := range rows {
		for i, cell := range cells {
			if !keptAsWritten.MatchString(cell) || readAsValue.MatchString(cell) {
				cells[i] = "\t" + cell
			}
		}
	}
	data := bytes.NewBufferString("\ufeff")
	w := csv.NewWriter(data)
	w.UseCRLF = true
	err := w.WriteAll(rows)
	return data.Bytes(), err
}

// escapeStart matches text that a workbook would take for an escaped character.
var escapeStart = regexp.MustCompile(`_x[0-9A-Fa-f]{4}`)

// FailedWorkbook returns the failed rows as an .xlsx workbook. The columns have the
// format Text, so an id also keeps its digits when someone corrects it.
func (s *Source) FailedWorkbook(failures []Failure) (_ []byte, err error) {
	const sheet, textFormat, columnWidth = "Sheet1", 49, 24
	rows := s.failedRows(failures)
	file := excelize.NewFile()
	defer func() { err = errors.Join(err, file.Close()) }()
	style, err := file.NewStyle(&excelize.Style{NumFmt: textFormat})
	if err != nil {
		return nil, err
	}
	last, err := excelize.ColumnNumberToName(len(rows[0]))
	if err != nil {
		return nil, err
	}
	if err := errors.Join(file.SetColStyle(sheet, "A:"+last, style), file.SetColWidth(sheet, "A", last, columnWidth)); err != nil {
		return nil, err
	}
	for i, cells := range rows {
		for j, cell := range cells {
			cells[j] = escapeStart.ReplaceAllString(cell, "_x005F$0")
		}
		if slices.ContainsFunc(cells, overfillsCell) {
			return nil, fmt.Errorf("a value is longer than the %d characters that a workbook's cell holds; write CSV instead", excelize.TotalCellChars)
		}
		if err := file.SetSheetRow(sheet, "A"+strconv.Itoa(i+1), &cells); err != nil {
			return nil, err
		}
	}
	data, err := file.WriteToBuffer()
	if err != nil {
		return nil, err
	}
	return data.Bytes(), nil
}

// overfillsCell reports whether excelize would cut the value short, which it does without an error.
func overfillsCell(value string) bool {
	return len(value) > excelize.TotalCellChars && len(utf16.Encode([]rune(value))) > excelize.TotalCellChars
}

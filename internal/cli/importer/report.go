// Package importer reads files of sessions and jobs, as Excel, WPS and Notepad
// save them. It checks the whole file, so that every bad row is reported before any
// good row is used.
package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Report is what reading a file found besides its good rows.
type Report struct {
	// Notes list the assumptions that were made, such as skipping a title.
	Notes []string
	// Source is set for jobs that were read from a table.
	Source *Source

	name   string
	faults []Fault
}

// Reject records what is wrong with a row.
func (r *Report) Reject(line int, err error) { r.faults = append(r.faults, Fault{line, err}) }

// Err returns a *FileError if any row was rejected.
func (r *Report) Err() error {
	if len(r.faults) == 0 {
		return nil
	}
	slices.SortStableFunc(r.faults, func(a, b Fault) int { return cmp.Compare(a.Line, b.Line) })
	return &FileError{Name: r.name, Faults: r.faults}
}

func (r *Report) notef(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// A Fault says what is wrong with one row.
type Fault struct {
	Line int
	Err  error
}

// A FileError lists every bad row of a file, in order.
type FileError struct {
	Name   string
	Faults []Fault
}

// minGrouped is the fewest rows whose common fault is reported only once.
const minGrouped = 3

func (e *FileError) Error() string {
	linesOf := map[string][]int{}
	for _, f := range e.Faults {
		linesOf[f.Err.Error()] = append(linesOf[f.Err.Error()], f.Line)
	}
	var messages []string
	for _, f := range e.Faults {
		message := fmt.Sprintf("%s:%d: %v", e.Name, f.Line, f.Err)
		switch lines := linesOf[f.Err.Error()]; {
		case len(lines) < minGrouped:
			messages = append(messages, message)
		case f.Line == lines[0]:
			messages = append(messages, fmt.Sprintf("%s (%d rows: %s)", message, len(lines), Lines(lines)))
		}
	}
	return strings.Join(messages, "\n")
}

// Lines writes ascending line numbers for people: "line 2", "lines 2-40, 43".
func Lines(lines []int) string {
	if len(lines) == 1 {
		return fmt.Sprintf("line %d", lines[0])
	}
	return "lines " + strings.Join(lineRanges(lines), ", ")
}

func lineRanges(lines []int) (runs []string) {
	for len(lines) > 0 {
		n := 1
		for n < len(lines) && lines[n] == lines[0]+n {
			n++
		}
		run := strconv.Itoa(lines[0])
		if n > 1 {
			run += "-" + strconv.Itoa(lines[n-1])
		}
		runs = append(runs, run)
		lines = lines[n:]
	}
	return runs
}

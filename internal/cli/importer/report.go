// Package importer reads files of sessions and jobs, as Excel, WPS and Notepad
// save them. It checks the whole file, so that every bad row is reported before any
// good row is used.
package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A Report is what reading a file found besides its good rows.
type Report struct {
	// Notes list the assumptions that were made, such as skipping a title.
	Notes []string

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

func (e *FileError) Error() string {
	lines := make([]string, len(e.Faults))
	for i, f := range e.Faults {
		lines[i] = fmt.Sprintf("%s:%d: %v", e.Name, f.Line, f.Err)
	}
	return strings.Join(lines, "\n")
}

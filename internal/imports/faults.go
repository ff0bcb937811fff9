// Package imports reads files of sessions and jobs. It checks a file whole, so
// that every bad row is named before any good one is used.
package imports

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A Fault is what is wrong with one row.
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

// faults gathers bad rows while a file is read.
type faults []Fault

func (f *faults) add(line int, err error) { *f = append(*f, Fault{line, err}) }

func (f *faults) err(name string) error {
	if len(*f) == 0 {
		return nil
	}
	slices.SortStableFunc(*f, func(a, b Fault) int { return cmp.Compare(a.Line, b.Line) })
	return &FileError{Name: name, Faults: *f}
}

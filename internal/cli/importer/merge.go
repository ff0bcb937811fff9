package importer

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// An area is a rectangle of cells. It counts from 1, and includes its edges.
type area struct{ top, bottom, left, right int }

// parseArea reads a range such as "B2:B4", or a single cell.
func parseArea(name string) (area, error) {
	first, last, _ := strings.Cut(name, ":")
	x1, y1, firstErr := excelize.CellNameToCoordinates(first)
	x2, y2, lastErr := excelize.CellNameToCoordinates(cmp.Or(last, first))
	return area{top: min(y1, y2), bottom: max(y1, y2), left: min(x1, x2), right: max(x1, x2)}, cmp.Or(firstErr, lastErr)
}

// eachCell visits the part of an area that holds rows. An area may name the whole
// sheet, and many may overlap, so each visit is charged.
func (s *sheetReader) eachCell(a area, visit func(r *row, column int) error) error {
	rows := s.sheet.rows
	i, _ := slices.BinarySearchFunc(rows, a.top, func(r row, line int) int { return cmp.Compare(r.line, line) })
	for ; a.left <= s.width && i < len(rows) && rows[i].line <= a.bottom; i++ {
		for column := a.left; column <= min(a.right, s.width); column++ {
			if err := cmp.Or(s.spend(4*cellOverhead), visit(&rows[i], column)); err != nil {
				return err
			}
		}
	}
	return nil
}

var errMergedAcross = errors.New("the cell is merged with the one to its left, so its own value is not clear; unmerge it")

// applyMerges gives each row the value that a merged cell shows beside it, and drops
// the blank rows. Across columns the value stays in the first, so a title remains one cell.
func (s *sheetReader) applyMerges() error {
	type content struct {
		value string
		fault error
	}
	shown := make([]content, len(s.merges))
	for i, m := range s.merges {
		err := s.eachCell(m, func(r *row, column int) error {
			if r.line == m.top && column == m.left {
				shown[i] = content{r.cell(column - 1), r.faults[column]}
			} else if column <= len(r.cells) {
				// A covered cell may keep its old value, which nobody sees.
				r.cells[column-1] = ""
				delete(r.faults, column)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}

	// A record whose cells are all merged over two rows is one row, not two.
	s.sheet.rows = slices.DeleteFunc(s.sheet.rows, func(r row) bool { return r.filled() == 0 })

	for i, m := range s.merges {
		if shown[i].value == "" {
			continue
		}
		err := s.eachCell(m, func(r *row, column int) error {
			if column > m.left {
				r.setFault(column, errMergedAcross)
				return nil
			}
			if shown[i].fault != nil {
				r.setFault(column, shown[i].fault)
			}
			return cmp.Or(s.spend(len(shown[i].value)), s.setCell(r, column, shown[i].value))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

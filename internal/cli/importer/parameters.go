package importer

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/text"
)

var (
	parameterName = regexp.MustCompile(`^[a-z_][\w.\[\]]*$`)
	columnName    = regexp.MustCompile(`^[\pL_][\pL\d_.\[\]() （）-]*$`)
	asciiName     = regexp.MustCompile(`^\w+$`)
	plainWord     = regexp.MustCompile(`^[a-z][A-Za-z_]*$`)

	timeColumn   = regexp.MustCompile(`(?i:time|date|modified|created|deadline|_at)$|[a-z]At$|(?i:^(time|date)_?(from|to|start|begin|end)$)|时间|日期`)
	platformTime = regexp.MustCompile(`^\d{4}-\d\d-\d\d($|[ T]\d\d:\d\d:\d\d)`)
	yearLast     = regexp.MustCompile(`^\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ](\d\d){1,2}($| )`)
	dayCount     = regexp.MustCompile(`^[3-6]\d{4}\.\d{4,}$`)
	errorValue   = regexp.MustCompile(`^#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)$`)
	dateAlone    = regexp.MustCompile(`^\D*(\d+\D+){2}\d+\D*$`)
)

func (r row) all(pattern *regexp.Regexp) bool {
	return r.err == nil && !slices.ContainsFunc(r.cells, func(c string) bool { return c != "" && !pattern.MatchString(c) })
}

// parameterHeader finds the header of a table of jobs, whose names may be anything.
// It is the first row, unless that is narrower than a row of names below it and
// does not itself read as parameters: then it is a title.
func parameterHeader(rows []row) int {
	if len(rows) == 0 {
		return -1
	}
	rows = rows[:min(len(rows), headerDepth)]
	hasWideRow := slices.ContainsFunc(rows, func(r row) bool { return r.filled() > 1 })
	widest := 0
	for i, r := range rows {
		wider := r.filled() > widest
		// A spreadsheet pads a title to the width of the table.
		padded := r.filled() == 1 && len(r.cells) > 1 && hasWideRow
		startsBlock := i == 1 || i > 1 && r.line > rows[i-1].line+1
		noWiderRowFollows := i == 0 && len(rows) > 1 && rows[1].filled() <= r.filled()
		switch {
		case wider && r.all(parameterName) && !padded:
			return i
		case wider && widest == 1 && r.all(columnName):
			return i
		case startsBlock && !hasWideRow && r.all(plainWord) && !rows[0].all(asciiName):
			return i // a single column under a title
		case noWiderRowFollows && r.filled() > 1 && r.all(columnName):
			return 0
		}
		widest = max(widest, r.filled())
	}
	return 0
}

// tableJobs makes a job of each row. Cells stay text, so an id keeps its digits
// and its leading zeros. Parameters are sorted by name, so that moving a column
// does not change a derived key.
func tableJobs(t table, report *Report) []Job {
	var jobs []Job
	holdsTimes := make([]bool, len(t.header.cells))
	for i, name := range t.header.cells {
		holdsTimes[i] = timeColumn.MatchString(name)
	}
	if err := checkParameters(t.header, report); err != nil {
		report.Reject(t.header.line, err)
		return nil
	}
	normalized := map[string]bool{}
	for _, r := range t.rows {
		if err := t.rowError(r, holdsTimes); err != nil {
			report.Reject(r.line, err)
			continue
		}
		params := map[string]string{}
		for i, cell := range r.cells {
			if cell == "" {
				continue
			}
			name := t.header.cells[i]
			params[name] = cell
			if holdsTimes[i] {
				params[name] = normalizeTime(cell)
				if params[name] != cell {
					normalized[name] = true
				}
			}
		}
		if data, err := jsonutil.Marshal(params); err != nil {
			report.Reject(r.line, err)
		} else {
			jobs = append(jobs, Job{Line: r.line, Request: apitypes.JobRequest{Params: data}})
		}
	}
	if len(normalized) > 0 {
		report.notef("Dates under %s are sent as the platforms write them: 2027-01-05 08:00:00.",
			strings.Join(slices.Sorted(maps.Keys(normalized)), ", "))
	}
	return jobs
}

// checkParameters cannot correct a name: "Sku Id" is skuId on one platform and sku_id on another.
func checkParameters(header row, report *Report) error {
	for _, name := range header.cells {
		if strings.ContainsFunc(name, unicode.IsSpace) {
			return fmt.Errorf("column %q has a space in its name; spell it as the method's documentation spells the parameter", name)
		}
	}
	capitalized := func(name string) bool { return name != "" && 'A' <= name[0] && name[0] <= 'Z' }
	if i := slices.IndexFunc(header.cells, capitalized); i >= 0 {
		report.notef("Column %q is sent as spelt; check that the platform writes it with a capital.", header.cells[i])
	}
	return nil
}

// checkCell refuses what a spreadsheet leaves in place of a value.
func checkCell(cell string, isTime bool) error {
	switch {
	case errorValue.MatchString(cell):
		return fmt.Errorf("the cell shows the error %s", cell)
	case isTime && (yearLast.MatchString(cell) || dayCount.MatchString(cell)):
		return fmt.Errorf(`%q is not a date with the year first; write "2027-01-05 08:00:00"`, cell)
	}
	return nil
}

// rowError says why a row cannot be used, if all of its cells are needed.
func (t table) rowError(r row, holdsTimes []bool) error {
	for i, cell := range r.cells {
		if cell == "" {
			continue
		}
		if err := cmp.Or(r.faults[i+1], checkCell(cell, holdsTimes[i])); err != nil {
			return fmt.Errorf("%s: %w", t.header.cell(i), err)
		}
	}
	return r.err
}

// normalizeTime undoes what a spreadsheet does to a date: it saves 2027-01-05 08:00:00
// as 2027/1/5 8:00, which no platform accepts.
func normalizeTime(cell string) string {
	if platformTime.MatchString(cell) {
		return cell
	}
	t, err := text.ParseTime(cell)
	switch {
	case err != nil:
		return cell
	case dateAlone.MatchString(cell):
		return t.Format(time.DateOnly)
	}
	return t.In(text.China).Format(time.DateTime)
}

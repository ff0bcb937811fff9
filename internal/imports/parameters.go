package imports

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/text"
	"github.com/signpace/signpace/internal/wire"
)

var (
	parameterName = regexp.MustCompile(`^[a-z_][\w.\[\]]*$`)
	columnName    = regexp.MustCompile(`^[\pL_][\pL\d_.\[\]() （）-]*$`)
	asciiName     = regexp.MustCompile(`^\w+$`)
	plainWord     = regexp.MustCompile(`^[a-z][A-Za-z_]*$`)

	timeColumn   = regexp.MustCompile(`(?i:time|date|modified|created|deadline|_at)$|[a-z]At$|(?i:^(time|date)_?(from|to|start|begin|end)$)|时间|日期`)
	platformTime = regexp.MustCompile(`^\d{4}-\d\d-\d\d($|[ T]\d\d:\d\d:\d\d)`)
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
	several := slices.ContainsFunc(rows, func(r row) bool { return r.filled() > 1 })
	widest := 0
	for i, r := range rows {
		wider := r.filled() > widest
		// A spreadsheet pads a title to the width of the table.
		padded := r.filled() == 1 && len(r.cells) > 1 && several
		switch {
		case wider && r.all(parameterName) && !padded:
			return i
		case wider && widest == 1 && r.all(columnName):
			return i
		case i > 0 && !several && r.all(plainWord) && !rows[0].all(asciiName) && (i == 1 || r.line > rows[i-1].line+1):
			return i // a single column under a title
		case r.filled() > 1 && r.all(columnName) && i == 0 && len(rows) > 1 && rows[1].filled() <= r.filled():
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
	respelt := map[string]bool{}
	for _, r := range t.rows {
		if err := t.fault(r); err != nil {
			report.Reject(r.line, err)
			continue
		}
		params := map[string]string{}
		for i, cell := range r.cells {
			if cell == "" {
				continue
			}
			name := t.header.cells[i]
			if params[name] = cell; holdsTimes[i] {
				if params[name] = respell(cell); params[name] != cell {
					respelt[name] = true
				}
			}
		}
		if data, err := wire.Marshal(params); err != nil {
			report.Reject(r.line, err)
		} else {
			jobs = append(jobs, Job{Line: r.line, Request: wire.JobRequest{Params: data}})
		}
	}
	if len(respelt) > 0 {
		report.notef("Dates under %s are sent as the platforms write them: 2027-01-05 08:00:00.",
			strings.Join(slices.Sorted(maps.Keys(respelt)), ", "))
	}
	return jobs
}

// fault says why a row cannot be used, if all of its cells are needed.
func (t table) fault(r row) error {
	for i := range r.cells {
		if err := r.faults[i+1]; err != nil {
			return fmt.Errorf("%s: %w", t.header.cell(i), err)
		}
	}
	return r.err
}

// respell undoes what a spreadsheet does to a date: it saves 2027-01-05 08:00:00
// as 2027/1/5 8:00, which no platform takes.
func respell(cell string) string {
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

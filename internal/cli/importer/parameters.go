package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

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
func parameterHeader(rows []row) int {
	if len(rows) == 0 {
		return -1
	}
	rows = rows[:min(len(rows), headerDepth)]
	return namesBelowLabels(rows, belowTitle(rows))
}

// belowTitle returns the first row, unless that is narrower than a row of names
// below it and does not itself read as parameters: then it is a title.
func belowTitle(rows []row) int {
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
func tableJobs(t table, opts JobOptions, report *Report) []Job {
	if len(t.header.cells) == 0 {
		return nil
	}
	t.rows = dataRows(t.header, t.rows, report)
	p, err := newPlan(t, opts, report)
	if err != nil {
		report.Reject(t.header.line, err)
		return nil
	}
	if len(opts.Map) > 0 && len(t.rows) > 0 && p.repeatsNames(t.rows[0]) {
		report.notef("Left out as the parameters' names: line %d.", t.rows[0].line)
		t.rows = t.rows[1:]
	}
	reader := newRowReader(t.header, p, opts.Session)
	var jobs []Job
	for _, r := range t.rows {
		if job, err := reader.job(t.checkRow(r)); err != nil {
			report.Reject(r.line, err)
		} else {
			jobs = append(jobs, job)
		}
	}
	if len(reader.normalized) > 0 {
		report.notef("Dates under %s are sent as the platforms write them: 2027-01-05 08:00:00.",
			strings.Join(slices.Sorted(maps.Keys(reader.normalized)), ", "))
	}
	return jobs
}

// A rowReader turns the rows of one table into jobs.
type rowReader struct {
	plan
	header         row
	defaultSession string
	holdsTimes     []bool
	normalized     map[string]bool // the columns in which a date was rewritten
}

func newRowReader(header row, p plan, defaultSession string) *rowReader {
	reader := &rowReader{plan: p, header: header, defaultSession: defaultSession, normalized: map[string]bool{}}
	for i, name := range header.cells {
		reader.holdsTimes = append(reader.holdsTimes, timeColumn.MatchString(name) || timeColumn.MatchString(p.params[i]))
	}
	return reader
}

func (rr *rowReader) job(r row) (Job, error) {
	if r.err != nil {
		return Job{}, r.err
	}
	params := map[string]string{}
	for i, cell := range r.cells {
		if cell == "" || rr.params[i] == "" && i != rr.session {
			continue
		}
		if err := cmp.Or(r.faults[i+1], checkCell(cell, rr.holdsTimes[i])); err != nil {
			return Job{}, fmt.Errorf("%s: %w", rr.header.cell(i), err)
		}
		if rr.params[i] != "" {
			params[rr.params[i]] = rr.value(i, cell)
		}
	}
	session := r.cell(rr.session)
	if len(params) == 0 && (session == "" || list(rr.params) != "") {
		return Job{}, errors.New("the row has no value in any column that is sent; fill it in or remove it")
	}
	if rr.session >= 0 && session == "" && rr.defaultSession == "" {
		return Job{}, fmt.Errorf("%s: the cell is empty, or merged with the one above; name the session on every row", rr.header.cell(rr.session))
	}
	data, err := jsonutil.Marshal(params)
	return Job{Line: r.line, Request: apitypes.JobRequest{Session: session, Params: data}, Earlier: r.cell(rr.earlier), row: r}, err
}

func (rr *rowReader) value(column int, cell string) string {
	if !rr.holdsTimes[column] {
		return cell
	}
	value := normalizeTime(cell)
	if value != cell {
		rr.normalized[rr.header.cell(column)] = true
	}
	return value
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

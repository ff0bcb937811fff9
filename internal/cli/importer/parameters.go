package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/text"
)

var (
	timeColumn   = regexp.MustCompile(`(?i:time|date|modified|created|deadline|_at)$|[a-z]At$|(?i:^(time|date)_?(from|to|start|begin|end)$)|时间|日期`)
	platformTime = regexp.MustCompile(`^\d{4}-\d\d-\d\d($|[ T]\d\d:\d\d:\d\d)`)
	yearLast     = regexp.MustCompile(`^\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ](\d\d){1,2}($| )`)
	dayCount     = regexp.MustCompile(`^[3-6]\d{4}\.\d{4,}$`)
	errorValue   = regexp.MustCompile(`^#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!|##+)$`)
	dateAlone    = regexp.MustCompile(`^\D*(\d+\D+){2}\d+\D*$`)
)

// tableJobs makes a job of each row. Parameters are sorted by name, so that moving a
// column does not change a derived key.
func tableJobs(t table, opts JobOptions, report *Report) []Job {
	if len(t.header.cells) == 0 {
		return nil
	}
	if len(opts.namedColumns()) == 0 && t.choice.Header == 0 && !t.header.onlyNames() {
		report.Reject(t.header.line, errors.New("the row has a number, so it does not seem to name the columns; add a header, or give its line with --header"))
		return nil
	}
	p, err := newPlan(t, opts, report)
	if err != nil {
		report.Reject(t.header.line, err)
		return nil
	}
	if len(opts.Map) > 0 && len(t.rows) > 0 && p.repeatsNames(t.rows[0]) {
		report.notef("Left out as the parameters' names: line %d.", t.rows[0].line)
		t.rows = t.rows[1:]
	}
	if p.earlier < 0 { // the rows in a file of failed rows have been accepted once
		t.findDoubts()
	}
	t.choice.refuseDoubts(t.rows)
	reader := newRowReader(t.header, p, opts)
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
	types          map[string]platform.ParamType
	normalized     map[string]bool // the columns in which a date was rewritten
}

func newRowReader(header row, p plan, opts JobOptions) *rowReader {
	reader := &rowReader{plan: p, header: header, defaultSession: opts.Session, types: opts.Types, normalized: map[string]bool{}}
	for i, name := range header.cells {
		reader.holdsTimes = append(reader.holdsTimes, timeColumn.MatchString(name) || timeColumn.MatchString(p.params[i]))
	}
	return reader
}

func (rr *rowReader) job(r row) (Job, error) {
	if r.err != nil {
		return Job{}, r.err
	}
	params := map[string]json.RawMessage{}
	// A derived key does not depend on the description's types. Otherwise a row would be
	// sent a second time after a release or a user has added them.
	keyParams := map[string]json.RawMessage{}
	for i, param := range rr.params {
		if param == "" && i != rr.session {
			continue
		}
		cell := r.cell(i)
		if err := cmp.Or(r.faults[i+1], checkCell(cell, rr.holdsTimes[i])); err != nil {
			return Job{}, fmt.Errorf("%s: %w", rr.header.cell(i), err)
		}
		if param == "" || cell == "" {
			continue
		}
		cell = rr.value(i, cell)
		typ, isDescribed := rr.types[param]
		if rr.asJSON[i] && !isDescribed {
			typ = platform.JSONParam
		}
		value, err := encodeCell(cell, typ)
		if err != nil {
			return Job{}, fmt.Errorf("%s: %w", rr.header.cell(i), err)
		}
		params[param] = value
		keyParams[param] = value
		if isDescribed {
			keyParams[param] = quote(cell)
		}
	}
	session := r.cell(rr.session)
	if len(params) == 0 && (session == "" || list(rr.params) != "") {
		return Job{}, errors.New("the row has no value in any column that is sent; fill it in or remove it")
	}
	if rr.session >= 0 && session == "" && rr.defaultSession == "" {
		return Job{}, fmt.Errorf("%s: the cell is empty; name the session on every row", rr.header.cell(rr.session))
	}
	job := Job{Line: r.line, Request: apitypes.JobRequest{Session: session}, Earlier: r.cell(rr.earlier), row: r}
	var paramsErr, keyErr error
	job.Request.Params, paramsErr = jsonutil.Marshal(params)
	if len(rr.types) > 0 {
		job.keyParams, keyErr = jsonutil.Marshal(keyParams)
	}
	return job, errors.Join(paramsErr, keyErr)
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

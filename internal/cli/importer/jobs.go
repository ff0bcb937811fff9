package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/util/text"
)

// A Job is one row of a file of jobs.
type Job struct {
	Line    int
	Request apitypes.JobRequest
	// Derived is set when the row had no key and was given one.
	Derived bool
}

// JobOptions says how rows become jobs.
type JobOptions struct {
	// Apps names the apps that exist.
	Apps []string
	// App, Session and Method are the defaults for rows that do not name their own.
	App, Session, Method string
	// Again leaves rows that have no key without one, so that they are queued
	// even if they were imported before.
	Again bool
}

// ErrNoTarget means that a table was given without an app and method to call.
var ErrNoTarget = errors.New("the columns are parameters, so the file needs an app and a method")

// Jobs reads JSON Lines of jobs, or a table whose columns are parameters. It
// returns the good rows, and a report of the others. An error means that the file
// could not be read at all.
func Jobs(file File, opts JobOptions) ([]Job, *Report, error) {
	report := &Report{name: file.Name}
	rows, err := readJobs(file, opts, report)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	if len(rows)+len(report.faults) == 0 {
		return nil, nil, fmt.Errorf("%s has no jobs", file.Name)
	}
	jobs := rows[:0]
	keys := newKeySet(!opts.Again)
	for _, job := range rows {
		opts.fill(&job.Request)
		err := checkJob(job.Request, opts.Apps)
		if err == nil {
			err = keys.assign(&job)
		}
		if err != nil {
			report.Reject(job.Line, err)
		} else {
			jobs = append(jobs, job)
		}
	}
	return jobs, report, nil
}

func readJobs(file File, opts JobOptions, report *Report) ([]Job, error) {
	if !file.isWorkbook() {
		content, err := file.text()
		if err != nil {
			return nil, err
		}
		if isJSON(file.Name, content) {
			return readLines(content, report), nil
		}
	}
	if opts.App == "" || opts.Method == "" {
		return nil, ErrNoTarget
	}
	t, err := file.table(parameterHeader, report)
	if err != nil {
		return nil, err
	}
	return tableJobs(t, report), nil
}

func (o JobOptions) fill(r *apitypes.JobRequest) {
	r.App = cmp.Or(r.App, o.App)
	r.Method = cmp.Or(r.Method, o.Method)
	if o.App == "" || o.App == r.App {
		r.Session = cmp.Or(r.Session, o.Session)
	}
}

func checkJob(r apitypes.JobRequest, apps []string) error {
	if r.App == "" {
		return errors.New("app: the job has no app")
	}
	if !slices.Contains(apps, r.App) {
		return fmt.Errorf("app: there is no app %q; the apps are %s", r.App, strings.Join(apps, ", "))
	}
	if r.Method == "" {
		return errors.New("method: the job has no method")
	}
	if r.Session != "" {
		if err := text.CheckName(r.Session); err != nil {
			return fmt.Errorf("session: %w", err)
		}
	}
	if r.RunAt != "" {
		if _, err := text.ParseTime(r.RunAt); err != nil {
			return fmt.Errorf("run_at: %w", err)
		}
	}
	call, err := payload.Call(r)
	for _, name := range slices.Sorted(maps.Keys(call.Params)) {
		if value := call.Params[name]; isRoundedNumber(value) {
			return fmt.Errorf("%s: %s is %w", name, value, errRoundedNumber)
		}
	}
	return err
}

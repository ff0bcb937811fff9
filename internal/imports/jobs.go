package imports

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/text"
	"github.com/signpace/signpace/internal/wire"
)

// A Job is one row of a file of jobs.
type Job struct {
	Line    int
	Request wire.JobRequest
	// Derived is set when the row had no key and was given one.
	Derived bool
}

// JobOptions says how rows become jobs.
type JobOptions struct {
	// Apps names the apps that exist.
	Apps []string
	// App, Session and Method serve the rows that do not name their own.
	App, Session, Method string
	// Again leaves rows that have no key without one, so that they are queued
	// even if they were imported before.
	Again bool
}

// ErrNoTarget means that a table was given without an app and method to call.
var ErrNoTarget = errors.New("its columns are parameters, so it needs an app and a method")

// Jobs reads JSON Lines of jobs, or CSV whose columns are parameters. Bad rows
// are reported as a *FileError.
func Jobs(name string, data []byte, opts JobOptions) ([]Job, error) {
	content, err := decode(name, data)
	if err != nil {
		return nil, err
	}
	var bad faults
	var jobs []Job
	switch {
	case isJSON(name, content):
		jobs = readLines(content, &bad)
	case opts.App == "" || opts.Method == "":
		return nil, fmt.Errorf("%s is CSV: %w", name, ErrNoTarget)
	default:
		jobs = tableJobs(readCSV(content, &bad), &bad)
	}
	keys := newKeys(!opts.Again)
	for i := range jobs {
		job := &jobs[i]
		opts.fill(&job.Request)
		err := checkJob(job.Request, opts.Apps)
		if err == nil {
			err = keys.admit(job)
		}
		if err != nil {
			bad.add(job.Line, err)
		}
	}
	if err := bad.err(name); err != nil {
		return nil, err
	}
	if len(jobs) == 0 {
		return nil, fmt.Errorf("%s has no jobs", name)
	}
	return jobs, nil
}

func (o JobOptions) fill(r *wire.JobRequest) {
	r.App, r.Method = cmp.Or(r.App, o.App), cmp.Or(r.Method, o.Method)
	if o.App == "" || o.App == r.App {
		r.Session = cmp.Or(r.Session, o.Session)
	}
}

func isJSON(name, content string) bool {
	switch strings.ToLower(filepath.Ext(name)) {
	case ".jsonl", ".ndjson", ".json":
		return true
	case ".csv":
		return false
	}
	return strings.HasPrefix(strings.TrimSpace(content), "{")
}

func readLines(content string, bad *faults) []Job {
	var jobs []Job
	n := 0
	for line := range strings.Lines(content) {
		n++
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		if req, err := parseLine(line); err != nil {
			bad.add(n, err)
		} else {
			jobs = append(jobs, Job{Line: n, Request: req})
		}
	}
	return jobs
}

func parseLine(line string) (wire.JobRequest, error) {
	const advice = "write one whole job, a JSON object, on each line"
	var req wire.JobRequest
	if line[0] != '{' {
		return req, errors.New("the line is not a job; " + advice)
	}
	dec := json.NewDecoder(strings.NewReader(line))
	dec.DisallowUnknownFields()
	err := dec.Decode(&req)
	if typeErr, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return req, fmt.Errorf("%s: a JSON %s does not fit here", typeErr.Field, typeErr.Value)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return req, errors.New("the line ends too soon; " + advice)
	}
	if err != nil {
		return req, errors.New(strings.TrimPrefix(err.Error(), "json: "))
	}
	if dec.InputOffset() < int64(len(line)) {
		return req, errors.New("more follows the job; " + advice)
	}
	return req, nil
}

// tableJobs makes a job of each row. Cells stay text, so an id keeps its digits
// and its leading zeros. Parameters are sorted by name, so that moving a column
// does not change a derived key.
func tableJobs(t table, bad *faults) []Job {
	var jobs []Job
	for _, r := range t.rows {
		params := map[string]string{}
		for i, cell := range r.cells[:min(len(r.cells), len(t.header.cells))] {
			if cell != "" {
				params[t.header.cells[i]] = cell
			}
		}
		if data, err := wire.Marshal(params); err != nil {
			bad.add(r.line, err)
		} else {
			jobs = append(jobs, Job{Line: r.line, Request: wire.JobRequest{Params: data}})
		}
	}
	return jobs
}

func checkJob(r wire.JobRequest, apps []string) error {
	if r.App == "" {
		return errors.New("app: the job names none")
	}
	if !slices.Contains(apps, r.App) {
		return fmt.Errorf("app: there is no app %q; the apps are %s", r.App, strings.Join(apps, ", "))
	}
	if r.Method == "" {
		return errors.New("method: the job names none")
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
	_, err := payload.Call(r)
	return err
}

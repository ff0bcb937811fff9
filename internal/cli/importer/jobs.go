package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/ordering"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/text"
)

// A Job is one row of a file of jobs.
type Job struct {
	Line    int
	Request apitypes.JobRequest
	// Derived is set when the row had no key and was given one.
	Derived bool
	// Earlier is the id of the job that failed, for a row from a file of failed rows.
	Earlier string

	row row
	// keyParams take the place of the request's in a derived key, if they are set.
	keyParams json.RawMessage
}

// JobOptions says how rows become jobs.
type JobOptions struct {
	// Apps names the apps that exist.
	Apps, AppsWithSessions []string
	// App, Session and Method are the defaults for rows that do not name their own.
	App, Session, Method string
	// Again leaves rows that have no key without one, so that they are queued
	// even if they were imported before.
	Again bool

	// Map, SessionColumn and Types are for tables only.
	Map           []Mapping
	SessionColumn string
	// Types holds the types of the method's parameters, as the platform's description gives them.
	Types map[string]platform.ParamType

	// OrderingKey names the parameters that make a row's ordering key. Like the
	// fields below, it serves rows that have none, and is no part of a derived key.
	OrderingKey         []string
	Replace             *bool
	Callback, ExpiresAt string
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
		if err == nil {
			err = opts.complete(&job, file.Name)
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
			if len(opts.namedColumns()) > 0 {
				return nil, errors.New("JSON Lines has no columns; leave out --map and --session-column")
			}
			if file.Rows.isSet() {
				return nil, errors.New("--header, --skip-lines and --keep-lines are for tables; remove the lines from JSON Lines instead")
			}
			jobs := readLines(content, report)
			return jobs, checkOrderingKey(jobs, opts.OrderingKey)
		}
	}
	if opts.App == "" || opts.Method == "" {
		return nil, ErrNoTarget
	}
	t, err := jobTable(file, opts.namedColumns(), report)
	if err != nil {
		return nil, err
	}
	report.Source = &Source{t.header}
	return tableJobs(t, opts, report), nil
}

// jobTable reads the table that has the named columns. If none has, it reads the
// likeliest, so that an error can list the columns that there are.
func jobTable(file File, names []string, report *Report) (table, error) {
	if len(names) > 0 {
		trial := *report
		find := headerWith(names)
		t, err := file.table(find, &trial)
		if err != nil || file.Rows.Header > 0 || find([]row{t.header}) == 0 {
			*report = trial
			return t, err
		}
	}
	return file.table(parameterHeader, report)
}

// checkOrderingKey refuses a name that is a parameter of no job.
func checkOrderingKey(jobs []Job, names []string) error {
	for _, name := range names {
		given := slices.ContainsFunc(jobs, func(job Job) bool {
			call, _ := payload.Call(job.Request) // checkJob reports the error
			return call.Arguments().Values(name) != nil
		})
		if !given && len(jobs) > 0 {
			return fmt.Errorf("no job has the parameter %q, which --ordering-key names", name)
		}
	}
	return nil
}

// complete adds what must not change a derived key.
func (o JobOptions) complete(job *Job, fileName string) error {
	r := &job.Request
	r.Label = cmp.Or(r.Label, label(fileName, job.Line))
	r.Replace = cmp.Or(r.Replace, o.Replace)
	r.Callback = cmp.Or(r.Callback, o.Callback)
	r.ExpiresAt = cmp.Or(r.ExpiresAt, o.ExpiresAt)
	if r.OrderingKey != "" || len(o.OrderingKey) == 0 {
		return nil
	}
	call, err := payload.Call(*r)
	if err != nil {
		return err
	}
	r.OrderingKey = ordering.Key(r.Method, o.OrderingKey, call.Arguments())
	if r.OrderingKey == "" {
		return fmt.Errorf("the row has no value for its ordering key: %s", list(o.OrderingKey))
	}
	return nil
}

// label is like "stock.csv:12". The name is cut and cleaned, because a file must
// not be refused for its name.
func label(fileName string, line int) string {
	name := strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, filepath.Base(fileName))
	return fmt.Sprintf("%.60s:%d", name, line)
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
	if r.ExpiresAt != "" {
		if _, err := text.ParseTime(r.ExpiresAt); err != nil {
			return fmt.Errorf("expires_at: %w", err)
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

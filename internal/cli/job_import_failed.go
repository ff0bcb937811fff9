package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/ordering"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/internal/util/text"
)

// A failedFile is the file of --failed. Without a path its methods do nothing.
type failedFile struct{ path string }

func (f failedFile) extension() string { return strings.ToLower(filepath.Ext(f.path)) }

// check finds what would keep the file from being written, before anything is queued.
func (f failedFile) check(input string, source *importer.Source) error {
	switch {
	case f.path == "":
		return nil
	case f.extension() != ".csv" && f.extension() != ".xlsx":
		return usagef("--failed %q must end in .csv or .xlsx", f.path)
	case source == nil:
		return usagef("--failed writes the rows of a table; for JSON Lines, use --wait --json")
	}
	if existing, err := os.Stat(f.path); err == nil {
		if existing.IsDir() {
			return usagef("--failed %q is a directory", f.path)
		}
		if in, err := os.Stat(input); err == nil && os.SameFile(in, existing) && !source.HoldsFailures() {
			return usagef("--failed %q would replace the file that is imported; choose another name", f.path)
		}
	}
	probe, err := os.CreateTemp(filepath.Dir(f.path), ".signpace-*")
	if err != nil {
		return fmt.Errorf("nothing was imported, because %s cannot be written: %w", f.path, errors.Unwrap(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// An orderTarget is the value that a job sets in order.
type orderTarget struct{ app, session, method, key string }

// outdatedRows returns which rows set a value that a later row has set since, or may have.
func outdatedRows(apps []apitypes.App, jobs []importer.Job, rows []importedJob) []bool {
	outdated := make([]bool, len(rows))
	setLater := map[orderTarget]bool{}
	for i, row := range slices.Backward(rows) {
		if row.target.key == "" || !setsWholeValue(apps, jobs[i].Request) {
			continue
		}
		outdated[i] = setLater[row.target]
		if !row.Outcome.leftUndone() && row.Outcome != rowSuperseded {
			setLater[row.target] = true
		}
	}
	return outdated
}

// setsWholeValue reports whether an ordered job makes the earlier ones of its key needless.
func setsWholeValue(apps []apitypes.App, req apitypes.JobRequest) bool {
	var write ordering.Write
	for _, app := range apps {
		if description, ok := platform.Builtin(app.Platform); ok && app.Name == req.App {
			write, _ = description.OrderedWrite(req.Method)
		}
	}
	call, err := payload.Call(req)
	return err == nil && !write.Partial && !write.IsRelative(call.Arguments())
}

// write stores the rows that are safe to send again. It writes the file even if
// there are none, so that the rows of an earlier run do not stay in it.
func (f failedFile) write(inv *invocation, apps []apitypes.App, source *importer.Source, jobs []importer.Job, rows []importedJob) error {
	if f.path == "" {
		return nil
	}
	isOutdated := outdatedRows(apps, jobs, rows)
	var failures []importer.Failure
	var inDoubt, outdated []int
	for i, row := range rows {
		switch {
		case row.Outcome.isGood():
		case !row.Outcome.leftUndone():
			inDoubt = append(inDoubt, row.Line)
		case isOutdated[i]:
			outdated = append(outdated, row.Line)
		default:
			failures = append(failures, importer.Failure{Job: jobs[i], ID: row.ID, Reason: row.Reason})
		}
	}
	encode := source.FailedCSV
	if f.extension() == ".xlsx" {
		encode = source.FailedWorkbook
	}
	data, err := encode(failures)
	if err == nil {
		err = fsutil.Replace(f.path, fsutil.Bytes(data))
	}
	if err != nil {
		return fmt.Errorf("write %s: %w", f.path, err)
	}
	inv.notef("Wrote %s to %s.", text.Count(len(failures), "failed row"), sanitize(f.path))
	if len(inDoubt) > 0 {
		inv.notef("Not in the file, because the platform may have done the work or a part of it: %s. Check there first.", importer.Lines(inDoubt))
	}
	if len(outdated) > 0 {
		inv.notef("Not in the file, because a later row with the same ordering key was sent: %s. "+
			"Send them again only if they add to the value instead of setting it.", importer.Lines(outdated))
	}
	return nil
}

// checkEarlierJobs refuses a row from a file of failed rows if its job has been
// retried since, because the row would be executed twice.
func checkEarlierJobs(ctx context.Context, api *apiclient.Client, jobs []importer.Job, report *importer.Report) error {
	earlier := make([]apitypes.Job, len(jobs))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelRows)
	for i, job := range jobs {
		if job.Earlier == "" {
			continue
		}
		group.Go(func() error {
			found, err := api.Job(ctx, job.Earlier)
			if apiclient.Refused(err, http.StatusNotFound) {
				return nil // it is no longer retained
			}
			earlier[i] = found
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	for i, job := range earlier {
		if job.ID != "" && !outcomeOf(job).leftUndone() {
			report.Reject(jobs[i].Line, fmt.Errorf("the job of this row has been retried since, and its state is %s; remove the row", job.State))
		}
	}
	return nil
}

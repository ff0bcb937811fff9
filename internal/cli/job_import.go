package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/internal/util/text"
)

// A jobImport is the result of importing a file's rows.
type jobImport struct {
	Queued     int `json:"queued"`
	Duplicates int `json:"duplicates"`
	// DuplicatesFailed counts the duplicates whose job had failed.
	DuplicatesFailed int `json:"duplicates_failed,omitempty"`
	// DuplicatesInDoubt counts those whose job is uncertain or partly done.
	DuplicatesInDoubt int                `json:"duplicates_in_doubt,omitempty"`
	Outcomes          map[rowOutcome]int `json:"outcomes,omitempty"` // after waiting
	Jobs              []importedJob      `json:"jobs"`
	derived           bool
}

// A jobPlan is what a dry run found.
type jobPlan struct {
	DryRun     bool                `json:"dry_run"`
	New        int                 `json:"new"`
	Duplicates int                 `json:"duplicates"`
	First      apitypes.JobRequest `json:"first"` // shows how the file was understood
}

type importedJob struct {
	Line      int    `json:"line"`
	ID        string `json:"id"`
	Key       string `json:"key,omitempty"`
	Duplicate bool   `json:"duplicate,omitempty"`
	// Outcome and Reason are set when the job has ended.
	Outcome rowOutcome `json:"outcome,omitempty"`
	Reason  string     `json:"reason,omitempty"`

	target orderTarget
}

func (inv *invocation) jobImport() *cobra.Command {
	var flags jobImportFlags
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Queue the jobs in a JSON Lines, CSV or .xlsx file",
		Long: `Queue the jobs in a file: JSON Lines, with one job of the HTTP API to a line, or
CSV or .xlsx whose columns are the parameters of --method. FILE may be - for
standard input. The whole file is checked before anything is queued.

A row that sets a value in order, such as stock, is skipped only while an equal job
waits. Any other row without a key gets one made from its content, so it is not
sent twice for as long as its job is retained.`,
		Example: `  signpace job import jobs.jsonl
  signpace job import stock.csv --app erp --method erp.item.available.stock.update --dry-run
  signpace job import stock.xlsx --app shop --method taobao.item.quantity.update \
    --map 商品ID=num_iid --map 库存=quantity --session-column 店铺 --failed refused.xlsx`,
		Args:    argCount(1, 1),
		PreRunE: func(cmd *cobra.Command, _ []string) error { return flags.parse(cmd) },
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			return inv.importJobs(ctx, api, args[0], &flags)
		}),
	}
	flags.register(cmd)
	return cmd
}

func (inv *invocation) importJobs(ctx context.Context, api *apiclient.Client, path string, flags *jobImportFlags) error {
	apps, err := api.Apps(ctx)
	if err != nil {
		return err
	}
	jobs, report, err := inv.readJobs(path, flags, apps.Apps)
	if err != nil {
		return err
	}
	if err := flags.failed.check(path, report.Source); err != nil {
		return err
	}
	duplicates, err := inv.checkJobs(ctx, api, jobs, report)
	if err == nil {
		err = checkEarlierJobs(ctx, api, jobs, report)
	}
	if err != nil {
		return fmt.Errorf("nothing was imported, because the file could not be checked: %w", err)
	}
	if err := inv.printReport(report); err != nil {
		return err
	}
	if flags.dryRun {
		plan := jobPlan{
			DryRun:     true,
			New:        len(jobs) - duplicates,
			Duplicates: duplicates,
			First:      jobs[0].Request,
		}
		return printResult(inv, plan, inv.printPlan)
	}
	done, err := inv.queueJobs(ctx, api, inputName(path), jobs, flags.opts.Again)
	if err != nil {
		return err
	}
	if !flags.wait {
		return printResult(inv, done, inv.printImport)
	}
	if !inv.json {
		inv.printImport(done)
	}
	if err := inv.waitForRows(ctx, api, &done); err != nil {
		return fmt.Errorf("the jobs are stored, but waiting for them failed: %w", err)
	}
	err = printResult(inv, done, inv.printOutcomes)
	return errors.Join(err, flags.failed.write(inv, apps.Apps, report.Source, jobs, done.Jobs), done.failure())
}

func (inv *invocation) readJobs(path string, flags *jobImportFlags, apps []apitypes.App) ([]importer.Job, *importer.Report, error) {
	file, err := flags.read(inv, path)
	if err != nil {
		return nil, nil, err
	}
	opts := flags.opts
	for _, app := range apps {
		opts.Apps = append(opts.Apps, app.Name)
		if app.Name == opts.App {
			opts.Types = paramTypes(app, opts.Method)
		}
	}
	opts.AppsWithSessions = appsWithSessions(apps)
	jobs, report, err := importer.Jobs(file, opts)
	if errors.Is(err, importer.ErrNoTarget) {
		err = usagef("%w; give --app and --method", err)
	}
	return jobs, report, err
}

// paramTypes returns the types that an app's description gives a method's parameters.
func paramTypes(app apitypes.App, method string) map[string]platform.ParamType {
	_, withoutVerb, _ := strings.Cut(method, " ") // on some platforms the verb is optional
	key, _ := pattern.FindMethod(app.ParamTypes, method, withoutVerb)
	types := map[string]platform.ParamType{}
	for param, typ := range app.ParamTypes[key] {
		types[param] = platform.ParamType(typ)
	}
	return types
}

func requests(batch []importer.Job) []apitypes.JobRequest {
	requests := make([]apitypes.JobRequest, len(batch))
	for i, job := range batch {
		requests[i] = job.Request
	}
	return requests
}

// checkJobs adds the rows that the daemon would refuse to the report, and counts
// the rows that the daemon already has as jobs.
func (inv *invocation) checkJobs(ctx context.Context, api *apiclient.Client, jobs []importer.Job, report *importer.Report) (duplicates int, err error) {
	progress := inv.newRowProgress("Checked", len(jobs))
	defer progress.end()
	for batch := range importer.Batches(jobs) {
		checked, err := api.Check(ctx, requests(batch))
		if err != nil {
			return 0, err
		}
		for _, p := range checked.Problems {
			if p.Index < 0 || p.Index >= len(batch) {
				return 0, fmt.Errorf("the daemon reported a problem with job %d, but the batch has %d jobs", p.Index, len(batch))
			}
			report.Reject(batch[p.Index].Line, errors.New(withFlagAdvice(p.Detail)))
		}
		duplicates += checked.Duplicates
		progress.add(len(batch))
	}
	return duplicates, nil
}

// withFlagAdvice adds the way out to a refusal, because the daemon does not know the flags.
func withFlagAdvice(detail string) string {
	if strings.HasPrefix(detail, "session: is required") {
		return detail + "; give --session, or --session-column for a table"
	}
	return detail
}

func (inv *invocation) queueJobs(ctx context.Context, api *apiclient.Client, name string, jobs []importer.Job, again bool) (jobImport, error) {
	var done jobImport
	progress := inv.newRowProgress("Imported", len(jobs))
	defer progress.end()
	for batch := range importer.Batches(jobs) {
		if err := done.submit(ctx, api, batch); err != nil {
			return done, done.batchError(name, batch, err, again)
		}
		progress.add(len(batch))
	}
	return done, nil
}

func (r *jobImport) submit(ctx context.Context, api *apiclient.Client, batch []importer.Job) error {
	stored, err := api.SubmitBatch(ctx, requests(batch))
	if err != nil {
		return err
	}
	if len(stored) != len(batch) {
		return fmt.Errorf("the daemon answered with %d jobs for a batch of %d", len(stored), len(batch))
	}
	for i, job := range stored {
		row := importedJob{Line: batch[i].Line, ID: job.ID, Key: job.Key, Duplicate: job.Duplicate}
		row.target = orderTarget{job.App, job.Session, job.Method, job.OrderingKey}
		row.record(job)
		r.Jobs = append(r.Jobs, row)
		// The daemon drops the derived key of a row that sets a value in order.
		r.derived = r.derived || batch[i].Derived && job.Key != ""
		if !job.Duplicate {
			r.Queued++
			continue
		}
		r.Duplicates++
		if job.State == "failed" {
			r.DuplicatesFailed++
		}
		if row.Outcome.isInDoubt() {
			r.DuplicatesInDoubt++
		}
	}
	return nil
}

// batchField matches the index of the bad job in the daemon's error for a batch.
var batchField = regexp.MustCompile(`^jobs\[(\d+)\][.:] ?`)

// batchError describes a failed batch with the file's line numbers, and says how to continue.
func (r *jobImport) batchError(name string, batch []importer.Job, err error, again bool) error {
	problem, isProblem := errors.AsType[*apitypes.Problem](err)
	refused := isProblem && problem.Status < http.StatusInternalServerError
	_, isDown := errors.AsType[*apiclient.DownError](err)
	if m := batchField.FindStringSubmatch(err.Error()); m != nil {
		if i, _ := strconv.Atoi(m[1]); i < len(batch) {
			err = fmt.Errorf("%s:%d: %s", name, batch[i].Line, err.Error()[len(m[0]):])
		}
	}
	progress := "nothing was imported"
	inDoubt := !refused && !isDown
	if len(r.Jobs) > 0 || inDoubt {
		progress = fmt.Sprintf("the import stopped at line %d with %s queued", batch[0].Line, text.Count(r.Queued, "job"))
		if inDoubt {
			progress += fmt.Sprintf(", and the rows from there to line %d may be queued too", batch[len(batch)-1].Line)
		}
		if !again {
			progress += "; if you run it again, the queued rows are skipped, but rows that set a value may be sent again, in order"
		}
	}
	return fmt.Errorf("%s:\n%w", progress, err)
}

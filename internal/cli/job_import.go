package cli

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/util/text"
)

// A jobImport is the result of importing a file's rows.
type jobImport struct {
	Queued     int           `json:"queued"`
	Duplicates int           `json:"duplicates"`
	Jobs       []importedJob `json:"jobs"`
	derived    bool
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
}

func (inv *invocation) jobImport() *cobra.Command {
	var (
		flags importFlags
		opts  importer.JobOptions
	)
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Queue the jobs in a JSON Lines, CSV or .xlsx file",
		Long: `Queue the jobs in a file: JSON Lines, with one job of the HTTP API to a line, or
CSV or .xlsx whose columns are the parameters of --method. FILE may be - for
standard input. The whole file is checked before anything is queued.

A row without a key gets one made from its content, so importing the file again
queues only the rows that are new, for as long as the old jobs are retained.`,
		Example: `  signpace job import jobs.jsonl
  signpace job import stock.xlsx --app erp --method stock.api.status.query --dry-run`,
		Args: argCount(1, 1),
		RunE: inv.withClient(func(ctx context.Context, api *apiclient.Client, args []string) error {
			file, err := flags.read(inv, args[0])
			if err != nil {
				return err
			}
			opts.Apps, err = appNames(ctx, api)
			if err != nil {
				return err
			}
			jobs, report, err := importer.Jobs(file, opts)
			if errors.Is(err, importer.ErrNoTarget) {
				return usagef("%w; give --app and --method", err)
			} else if err != nil {
				return err
			}
			duplicates, err := inv.checkJobs(ctx, api, jobs, report)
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
			return inv.queueJobs(ctx, api, file.Name, jobs, opts.Again)
		}),
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&opts.App, "app", "", "the `APP` of rows that name none")
	cmd.Flags().StringVar(&opts.Method, "method", "", "the `METHOD` of rows that name none")
	cmd.Flags().StringVarP(&opts.Session, "session", "s", "", "the session `NAME` of rows that name none")
	cmd.Flags().BoolVar(&opts.Again, "again", false, "queue rows without a key even if they were imported before")
	return cmd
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
			report.Reject(batch[p.Index].Line, errors.New(p.Detail))
		}
		duplicates += checked.Duplicates
		progress.add(len(batch))
	}
	return duplicates, nil
}

func (inv *invocation) queueJobs(ctx context.Context, api *apiclient.Client, name string, jobs []importer.Job, again bool) error {
	var done jobImport
	progress := inv.newRowProgress("Imported", len(jobs))
	for batch := range importer.Batches(jobs) {
		if err := done.submit(ctx, api, batch); err != nil {
			progress.end()
			return done.batchError(name, batch, err, again)
		}
		progress.add(len(batch))
	}
	progress.end()
	return printResult(inv, done, inv.printImport)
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
		r.Jobs = append(r.Jobs, importedJob{
			Line:      batch[i].Line,
			ID:        job.ID,
			Key:       job.Key,
			Duplicate: job.Duplicate,
		})
		r.derived = r.derived || batch[i].Derived
		if job.Duplicate {
			r.Duplicates++
		} else {
			r.Queued++
		}
	}
	return nil
}

// batchField matches the index of the bad job in the daemon's error for a batch.
var batchField = regexp.MustCompile(`^jobs\[(\d+)\][.:] ?`)

// batchError describes a failed batch with the file's line numbers, and says how to continue.
func (r *jobImport) batchError(name string, batch []importer.Job, err error, again bool) error {
	_, refused := errors.AsType[*apitypes.Problem](err)
	if m := batchField.FindStringSubmatch(err.Error()); m != nil {
		if i, _ := strconv.Atoi(m[1]); i < len(batch) {
			err = fmt.Errorf("%s:%d: %s", name, batch[i].Line, err.Error()[len(m[0]):])
		}
	}
	progress := "nothing was imported"
	if len(r.Jobs) > 0 || !refused {
		progress = fmt.Sprintf("the import stopped at line %d with %s queued", batch[0].Line, text.Count(r.Queued, "job"))
		if !again {
			progress += "; it is safe to run again"
		}
	}
	return fmt.Errorf("%s:\n%w", progress, err)
}

func (inv *invocation) printImport(r jobImport) {
	if r.Duplicates == 0 {
		inv.out.linef("Queued %s.", text.Count(r.Queued, "job"))
	} else {
		inv.out.linef("Queued %s, and skipped %d already imported.", text.Count(r.Queued, "job"), r.Duplicates)
	}
	if r.derived {
		inv.notef("Rows without a key got one from their content: while these jobs are retained,\n" +
			"importing them again sends nothing twice. Use --again to send them a second time.")
	}
}

func (inv *invocation) printPlan(p jobPlan) {
	inv.out.linef("Would queue %s, and skip %d already imported. Nothing was changed.", text.Count(p.New, "job"), p.Duplicates)
	inv.out.linef("The first row is: %s %s %s", p.First.App, p.First.Method, truncate(string(p.First.Params)+string(p.First.Body), 500))
}

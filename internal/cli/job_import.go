package cli

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/imports"
	"github.com/signpace/signpace/internal/remote"
	"github.com/signpace/signpace/internal/text"
	"github.com/signpace/signpace/internal/wire"
)

// A jobImport is what became of a file's rows.
type jobImport struct {
	Queued     int           `json:"queued"`
	Duplicates int           `json:"duplicates"`
	Jobs       []importedJob `json:"jobs"`
	derived    bool
}

type importedJob struct {
	Line      int    `json:"line"`
	ID        string `json:"id"`
	Key       string `json:"key,omitempty"`
	Duplicate bool   `json:"duplicate,omitempty"`
}

func (sh *shell) jobImport() *cobra.Command {
	var opts imports.JobOptions
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Queue the jobs in a JSON Lines or CSV file",
		Long: `Queue the jobs in a file: JSON Lines, with one job of the HTTP API to a line, or
CSV whose columns are the parameters of --method. FILE may be - for standard
input. The whole file is checked before anything is queued.

A row without a key gets one made from its content, so importing the file again
queues only the rows that are new, for as long as the old jobs are retained.`,
		Example: `  signpace job import jobs.jsonl
  signpace job import stock.csv --app erp --method stock.api.status.query`,
		Args: arity(1, 1),
		RunE: sh.online(func(ctx context.Context, api *remote.Client, args []string) error {
			data, err := sh.read(args[0])
			if err != nil {
				return err
			}
			if opts.Apps, err = appNames(ctx, api); err != nil {
				return err
			}
			name := inputName(args[0])
			jobs, err := imports.Jobs(name, data, opts)
			if errors.Is(err, imports.ErrNoTarget) {
				return usagef("%w; give --app and --method", err)
			}
			if err != nil {
				return nothingImported(err)
			}
			var report jobImport
			for batch := range imports.Batches(jobs) {
				if err := report.submit(ctx, api, batch); err != nil {
					return report.stopped(name, batch, err, opts.Again)
				}
			}
			return result(sh, report, sh.printImport)
		}),
	}
	flags := cmd.Flags()
	flags.StringVar(&opts.App, "app", "", "the `APP` of rows that name none")
	flags.StringVar(&opts.Method, "method", "", "the `METHOD` of rows that name none")
	flags.StringVarP(&opts.Session, "session", "s", "", "the session `NAME` of rows that name none")
	flags.BoolVar(&opts.Again, "again", false, "queue rows without a key even if they were imported before")
	return cmd
}

func (r *jobImport) submit(ctx context.Context, api *remote.Client, batch []imports.Job) error {
	requests := make([]wire.JobRequest, len(batch))
	for i, job := range batch {
		requests[i] = job.Request
	}
	stored, err := api.SubmitBatch(ctx, requests)
	if err != nil {
		return err
	}
	if len(stored) != len(batch) {
		return fmt.Errorf("the daemon answered with %d jobs for %d", len(stored), len(batch))
	}
	for i, job := range stored {
		r.Jobs = append(r.Jobs, importedJob{batch[i].Line, job.ID, job.Key, job.Duplicate})
		r.derived = r.derived || batch[i].Derived
		if job.Duplicate {
			r.Duplicates++
		} else {
			r.Queued++
		}
	}
	return nil
}

// batchField is how the daemon names a batch's bad job.
var batchField = regexp.MustCompile(`^jobs\[(\d+)\][.:] ?`)

// stopped explains a failed batch by the file's lines, and says how to go on.
func (r *jobImport) stopped(name string, batch []imports.Job, err error, again bool) error {
	_, refused := errors.AsType[*wire.Problem](err)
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

func (sh *shell) printImport(r jobImport) {
	if r.Duplicates == 0 {
		sh.out.linef("Queued %s.", text.Count(r.Queued, "job"))
	} else {
		sh.out.linef("Queued %s, and skipped %d already imported.", text.Count(r.Queued, "job"), r.Duplicates)
	}
	if r.derived {
		sh.notef("Rows without a key got one from their content: while these jobs are retained,\n" +
			"importing them again sends nothing twice. Use --again to send them anew.")
	}
}

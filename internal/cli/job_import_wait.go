package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

// A rowOutcome is how a row's job ended. It tells apart what a job's state does not.
type rowOutcome string

const (
	rowSucceeded  rowOutcome = "succeeded"
	rowSkipped    rowOutcome = "skipped" // another row's job did the work
	rowSuperseded rowOutcome = "superseded"
	rowFailed     rowOutcome = "failed"
	rowCanceled   rowOutcome = "canceled"
	rowPartlyDone rowOutcome = "partly_done"
	rowUncertain  rowOutcome = "uncertain"
)

// outcomeOf returns "" for a job that has not ended.
func outcomeOf(job apitypes.Job) rowOutcome {
	switch {
	case job.State == "queued" || job.State == "running":
		return ""
	case job.State == "canceled" && job.SupersededBy != "":
		return rowSuperseded
	case job.State == "failed" && job.PartlyDone:
		return rowPartlyDone
	}
	return rowOutcome(job.State)
}

func (o rowOutcome) String() string { return strings.ReplaceAll(string(o), "_", " ") }

func (o rowOutcome) isGood() bool { return o == rowSucceeded || o == rowSkipped || o == rowSuperseded }

// isInDoubt reports whether the platform may have done the work, or a part of it.
func (o rowOutcome) isInDoubt() bool { return o == rowUncertain || o == rowPartlyDone }

// leftUndone reports whether the platform did none of the work, so that the row may be sent again.
func (o rowOutcome) leftUndone() bool { return o == rowFailed || o == rowCanceled }

func (row *importedJob) record(job apitypes.Job) {
	row.Outcome = outcomeOf(job)
	switch {
	case row.Outcome == rowSucceeded && row.Duplicate:
		row.Outcome = rowSkipped
	case row.Outcome == "" || row.Outcome.isGood():
	case row.Outcome == rowCanceled:
		row.Reason = "the job was canceled"
	default:
		row.Reason = cmp.Or(describeError(job.Error), job.State)
	}
}

// parallelRows is how many rows' jobs are asked for at once.
const parallelRows = 16

// waitForRows waits until every row's job has ended. It follows the jobs by id,
// because a skipped row's job has the label of an earlier import.
func (inv *invocation) waitForRows(ctx context.Context, api *apiclient.Client, done *jobImport) error {
	inv.notef("Waiting for %s. Ctrl-C leaves the jobs queued.", text.Count(len(done.Jobs), "row"))
	progress := inv.newProgress("Finished", len(done.Jobs), true)
	defer progress.end()
	done.Outcomes = map[rowOutcome]int{}

	var mu sync.Mutex                                                  // guards the output and the counts
	reported := map[string]bool{"": true, "rate": true, "order": true} // these waits are normal
	report := func(job apitypes.Job) {
		mu.Lock()
		defer mu.Unlock()
		if !reported[job.WaitingFor] {
			reported[job.WaitingFor] = true
			progress.end()
			inv.notef("%s", sanitize(stateSentence(job)))
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelRows)
	for i := range done.Jobs {
		row := &done.Jobs[i]
		group.Go(func() error {
			if row.Outcome == "" {
				job, err := api.Wait(ctx, row.ID, report)
				if err != nil {
					return fmt.Errorf("line %d: %w", row.Line, err)
				}
				row.record(job)
			}
			mu.Lock()
			defer mu.Unlock()
			done.Outcomes[row.Outcome]++
			progress.add(1)
			return nil
		})
	}
	return group.Wait()
}

// maxListedRows is the most failed rows that are listed on the screen.
const maxListedRows = 20

func (inv *invocation) printOutcomes(r jobImport) {
	counts := []string{fmt.Sprintf("%d succeeded", r.Outcomes[rowSucceeded])}
	for _, outcome := range []rowOutcome{rowSkipped, rowSuperseded, rowFailed, rowCanceled, rowPartlyDone, rowUncertain} {
		if n := r.Outcomes[outcome]; n > 0 {
			counts = append(counts, fmt.Sprintf("%d %s", n, outcome))
		}
	}
	inv.out.linef("%s: %s.", text.Count(len(r.Jobs), "row"), strings.Join(counts, ", "))
	if r.failure() == nil {
		return
	}
	t := newTable("LINE", "JOB", "OUTCOME", "REASON")
	undone := 0
	for _, row := range r.Jobs {
		if row.Outcome.leftUndone() {
			undone++
		}
		// A row that may have been executed is always listed: it is in no file of failed rows.
		if row.Outcome.isGood() || row.Outcome.leftUndone() && undone > maxListedRows {
			continue
		}
		t.add(strconv.Itoa(row.Line), row.ID, row.Outcome.String(), truncate(row.Reason, 100))
	}
	t.print(inv.out)
	if undone > maxListedRows {
		inv.notef("The list leaves out %s; --failed and --json give them all.", text.Count(undone-maxListedRows, "row"))
	}
}

// failure returns an error if a row did not succeed.
func (r *jobImport) failure() error {
	bad := len(r.Jobs) - r.Outcomes[rowSucceeded] - r.Outcomes[rowSkipped] - r.Outcomes[rowSuperseded]
	if bad == 0 {
		return nil
	}
	return fmt.Errorf("%d of %s did not succeed", bad, text.Count(len(r.Jobs), "row"))
}

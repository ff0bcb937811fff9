package cli

import (
	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/util/text"
)

func (inv *invocation) printImport(r jobImport) {
	queued := text.Count(r.Queued, "job")
	switch {
	case r.Duplicates == 0:
		inv.out.linef("Queued %s.", queued)
	case r.DuplicatesFailed == 0:
		inv.out.linef("Queued %s, and skipped %d already imported.", queued, r.Duplicates)
	default:
		inv.out.linef("Queued %s, and skipped %d already imported, of which %d had failed.", queued, r.Duplicates, r.DuplicatesFailed)
		inv.notef("To send the failed ones again, use `signpace job retry`, or import the file that --failed writes.")
	}
	inv.printSkipped(r.Jobs)
	if r.derived {
		inv.notef("Rows without a key got one from their content: while these jobs are retained,\n" +
			"importing them again sends nothing twice. Use --again to send them a second time.")
	}
}

// printSkipped names the skipped rows whose earlier job may not have done the work.
func (inv *invocation) printSkipped(rows []importedJob) {
	var canceled []int
	for _, row := range rows {
		switch {
		case !row.Duplicate:
		case row.Outcome.isInDoubt():
			inv.out.linef("Line %d was skipped, but its earlier job %s is %s. Check on the platform whether the work was done.", row.Line, row.ID, row.Outcome)
		case row.Outcome == rowCanceled:
			canceled = append(canceled, row.Line)
		}
	}
	if len(canceled) > 0 {
		inv.out.linef("Skipped, although the earlier job was canceled: %s.", importer.Lines(canceled))
	}
}

func (inv *invocation) printPlan(p jobPlan) {
	inv.out.linef("Would queue %s, and skip %d already imported. Nothing was changed.", text.Count(p.New, "job"), p.Duplicates)
	inv.out.linef("The first row is: %s %s %s", p.First.App, p.First.Method, truncate(string(p.First.Params)+string(p.First.Body), 500))
}

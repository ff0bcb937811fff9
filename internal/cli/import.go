package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/util/text"
)

// importFlags are the flags that job import and session import share.
type importFlags struct {
	sheet  string
	dryRun bool
}

func (f *importFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.sheet, "sheet", "", "read the workbook's sheet of this `NAME`")
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "check the file and say what would be imported, but change nothing")
}

func (f *importFlags) read(inv *invocation, path string) (importer.File, error) {
	data, err := inv.read(path)
	return importer.File{Name: inputName(path), Data: data, Sheet: f.sheet}, err
}

// printReport prints the notes on how a file was read, and fails if any row is bad.
func (inv *invocation) printReport(report *importer.Report) error {
	for _, note := range report.Notes {
		inv.notef("%s", sanitize(note))
	}
	if bad, ok := errors.AsType[*importer.FileError](report.Err()); ok {
		return fmt.Errorf("nothing was imported, because of %s:\n%w", text.Count(len(bad.Faults), "bad row"), bad)
	}
	return nil
}

// minProgressRows is the fewest rows for which progress is shown. A smaller
// import ends too quickly.
const minProgressRows = 500

// A rowProgress shows on standard error how many rows are done: as a bar on a terminal,
// and elsewhere as a line at each tenth. Drawing errors are ignored.
type rowProgress struct {
	inv         *invocation
	verb        string
	done, total int
	shown       bool
	bar         *progressbar.ProgressBar // nil without a terminal
}

func (inv *invocation) newRowProgress(verb string, total int) *rowProgress {
	return inv.newProgress(verb, total, total >= minProgressRows)
}

func (inv *invocation) newProgress(verb string, total int, shown bool) *rowProgress {
	m := &rowProgress{inv: inv, verb: verb, total: total, shown: shown}
	if shown && isTerminal(inv.stderr) {
		m.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(inv.stderr),
			progressbar.OptionSetDescription(verb),
			progressbar.OptionSetWidth(30),
			progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionShowCount(),
			progressbar.OptionThrottle(100*time.Millisecond),
		)
	}
	return m
}

func (m *rowProgress) add(n int) {
	before := m.done
	m.done += n
	switch {
	case m.bar != nil:
		_ = m.bar.Set(m.done)
	case m.shown && m.done*10/m.total > before*10/m.total:
		m.inv.notef("%s %d of %d rows.", m.verb, m.done, m.total)
	}
}

// end moves the cursor below the bar, which stays on the screen.
func (m *rowProgress) end() {
	if m.bar != nil {
		m.inv.notef("")
	}
}

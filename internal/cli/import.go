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

// importFlags are those that both imports take.
type importFlags struct {
	sheet  string
	dryRun bool
}

func (f *importFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.sheet, "sheet", "", "read the workbook's sheet of this `NAME`")
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "check the file and say what would be imported, but change nothing")
}

func (f *importFlags) read(sh *shell, path string) (importer.File, error) {
	data, err := sh.read(path)
	return importer.File{Name: inputName(path), Data: data, Sheet: f.sheet}, err
}

// review tells how a file was read, and fails if any row is bad.
func (sh *shell) review(report *importer.Report) error {
	for _, note := range report.Notes {
		sh.notef("%s", safe(note))
	}
	if bad, ok := errors.AsType[*importer.FileError](report.Err()); ok {
		return fmt.Errorf("nothing was imported, because of %s:\n%w", text.Count(len(bad.Faults), "bad row"), bad)
	}
	return nil
}

// fewRows go by too quickly for their progress to be worth showing.
const fewRows = 500

// A meter shows on standard error how many rows are done: as a bar on a terminal,
// and elsewhere as a line at each tenth. Failing to draw is no reason to stop.
type meter struct {
	sh          *shell
	verb        string
	done, total int
	bar         *progressbar.ProgressBar // nil without a terminal
}

func (sh *shell) newMeter(verb string, total int) *meter {
	m := &meter{sh: sh, verb: verb, total: total}
	if total >= fewRows && isTerminal(sh.stderr) {
		m.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(sh.stderr),
			progressbar.OptionSetDescription(verb),
			progressbar.OptionSetWidth(30),
			progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionShowCount(),
			progressbar.OptionThrottle(100*time.Millisecond),
		)
	}
	return m
}

func (m *meter) add(n int) {
	before := m.done
	m.done += n
	switch {
	case m.bar != nil:
		_ = m.bar.Set(m.done)
	case m.total >= fewRows && m.done*10/m.total > before*10/m.total:
		m.sh.notef("%s %d of %d rows.", m.verb, m.done, m.total)
	}
}

// end moves below the bar, which stays where it got to.
func (m *meter) end() {
	if m.bar != nil {
		m.sh.notef("")
	}
}

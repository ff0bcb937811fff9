package cli

import (
	"errors"
	"fmt"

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

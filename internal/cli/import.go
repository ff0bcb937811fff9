package cli

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/signpace/signpace/internal/cli/importer"
	"github.com/signpace/signpace/internal/util/text"
)

// importFlags are the flags that job import and session import share.
type importFlags struct {
	file   importer.File // without its name and content
	dryRun bool
}

func (f *importFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	rows := &f.file.Rows
	flags.StringVar(&f.file.Sheet, "sheet", "", "read the workbook's sheet of this `NAME`")
	flags.Func("encoding", "the `NAME` of a text file's encoding, such as gbk, if it has no byte-order mark (default utf-8)", f.setEncoding)
	flags.Func("header", "the `LINE` that names the columns (default: found from the content)", f.setHeader)
	flags.Func("skip-lines", "leave out the rows on these `LINES`, such as 2,40-42", addLines(&rows.Skip))
	flags.Func("keep-lines", "import the rows on these `LINES`, although they do not look like data", addLines(&rows.Keep))
	flags.Func("hidden-rows", "what to do with a workbook's hidden rows: `read|skip` (default: refuse them)", f.setHiddenRows)
	flags.BoolVar(&f.dryRun, "dry-run", false, "check the file and say what would be imported, but change nothing")
}

func (f *importFlags) setEncoding(name string) (err error) {
	f.file.Encoding, err = htmlindex.Get(name)
	if err != nil {
		return errors.New("write a name such as gbk, gb18030, big5, windows-1252 or utf-16le")
	}
	return nil
}

func (f *importFlags) setHeader(value string) error {
	line, err := strconv.Atoi(value)
	if err != nil || line < 1 {
		return errors.New("write a line number, counted from 1")
	}
	f.file.Rows.Header = line
	return nil
}

func (f *importFlags) setHiddenRows(value string) error {
	choice := importer.HiddenRows(value)
	if choice != importer.ReadHidden && choice != importer.SkipHidden {
		return errors.New("write read or skip")
	}
	f.file.Rows.Hidden = choice
	return nil
}

func addLines(set *importer.LineSet) func(string) error {
	return func(value string) error {
		lines, err := importer.ParseLines(value)
		*set = append(*set, lines...)
		return err
	}
}

func (f *importFlags) read(inv *invocation, path string) (file importer.File, err error) {
	file = f.file
	file.Name = inputName(path)
	file.Data, err = inv.read(path)
	return file, err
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

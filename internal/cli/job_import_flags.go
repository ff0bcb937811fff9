package cli

import (
	"slices"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/cli/importer"
)

// jobImportFlags are the flags of job import. opts is complete after parse.
type jobImportFlags struct {
	importFlags
	opts          importer.JobOptions
	mappings      []string
	orderingKey   []string
	replace, wait bool
	failed        failedFile
}

func (f *jobImportFlags) register(cmd *cobra.Command) {
	f.importFlags.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.opts.App, "app", "", "the `APP` of rows that name none")
	flags.StringVar(&f.opts.Method, "method", "", "the `METHOD` of rows that name none")
	flags.StringVarP(&f.opts.Session, "session", "s", "", "the session `NAME` of rows that name none")
	flags.BoolVar(&f.opts.Again, "again", false, "queue rows without a key even if they were imported before")
	flags.StringArrayVar(&f.mappings, "map", nil, "send a column as a parameter, written `COLUMN=PARAM`; COLUMN:=PARAM sends a JSON number or boolean; COLUMN= leaves it out (repeatable)")
	flags.StringVar(&f.opts.SessionColumn, "session-column", "", "take each row's session from this `COLUMN`")
	flags.StringSliceVar(&f.orderingKey, "ordering-key", nil, "run rows in order that have the same values of these `PARAMS`, with commas between")
	flags.BoolVar(&f.replace, "replace", false, "cancel the queued jobs that have a row's ordering key and method")
	flags.StringVar(&f.opts.Callback, "callback", "", "post each result to the configured callback of this `NAME`")
	timeFlag(cmd, &f.opts.ExpiresAt, "expires-at", "send no row after `TIME`")
	flags.BoolVarP(&f.wait, "wait", "w", false, "wait for the jobs to end; exit 1 if a row did not succeed")
	flags.StringVar(&f.failed.path, "failed", "", "wait, and write the failed rows with their reasons to a .csv or .xlsx `FILE`")
}

func (f *jobImportFlags) parse(cmd *cobra.Command) error {
	// An unset shell variable must not turn a safeguard off.
	for _, name := range []string{"session-column", "ordering-key", "failed"} {
		if flag := cmd.Flags().Lookup(name); flag.Changed && slices.Contains([]string{"", "[]"}, flag.Value.String()) {
			return usagef("--%s is empty", name)
		}
	}
	for _, mapping := range f.mappings {
		// A column's name may hold "=", but a parameter's does not.
		i := strings.LastIndex(mapping, "=")
		m := importer.Mapping{Column: strings.TrimSpace(mapping[:max(i, 0)]), Param: strings.TrimSpace(mapping[i+1:])}
		if column, isJSON := strings.CutSuffix(mapping[:max(i, 0)], ":"); isJSON && m.Param != "" {
			m.Column = strings.TrimSpace(column)
			m.JSON = true
		}
		if m.Column == "" || strings.ContainsFunc(m.Param, unicode.IsSpace) {
			return usagef("--map %q is not COLUMN=PARAM; write, for example, --map 库存=quantity", mapping)
		}
		f.opts.Map = append(f.opts.Map, m)
	}
	for _, name := range f.orderingKey {
		name = strings.TrimSpace(name)
		if name == "" {
			return usagef("--ordering-key has an empty name; write, for example, num_iid,sku_id")
		}
		f.opts.OrderingKey = append(f.opts.OrderingKey, name)
	}
	if cmd.Flags().Changed("replace") {
		f.opts.Replace = &f.replace
	}
	f.wait = f.wait || f.failed.path != ""
	return nil
}

package cli

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/util/text"
)

// fileStore names the bbolt store of the configuration's data_dir.
const fileStore = "bbolt"

func (inv *invocation) storeCopy() *cobra.Command {
	var from, to string
	cmd := &cobra.Command{
		Use:   "copy [FROM TO]",
		Short: "Copy everything between bbolt and PostgreSQL, and verify it",
		Long: `Copy everything into an empty store, and verify it. No daemon may be running on either.

A store is a postgres:// address, the path of a bbolt file, or "bbolt" for the one
in data_dir. An omitted store is the configured one. With store set in the file:

  signpace store copy --from bbolt    moves to PostgreSQL
  signpace store copy --to bbolt      moves back`,
		Args: argCount(0, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case len(args) == 2 && from+to == "":
				from = args[0]
				to = args[1]
			case len(args) > 0 || from+to == "":
				return usagef("name the stores with --from, --to or both")
			}
			for _, where := range []*string{&from, &to} {
				if err := inv.resolveStore(where); err != nil {
					return err
				}
			}
			if from == to {
				return usagef("the two stores are the same")
			}
			copied, err := datadir.Copy(cmd.Context(), from, to)
			if err != nil {
				return err
			}
			return printResult(inv, copied, func(s archive.Summary) {
				inv.out.linef("Copied and verified %s, %s and %s.",
					text.Count(s.Jobs, "job"), text.Count(s.Sessions, "session"), text.Count(s.Others, "other record"))
				inv.out.linef("The copy needs the same master key. Never run a daemon on the original again: it would repeat queued jobs.")
			})
		},
	}
	cmd.Flags().StringVar(&from, "from", "", "the `STORE` to read")
	cmd.Flags().StringVar(&to, "to", "", "the empty `STORE` to fill")
	return cmd
}

func (inv *invocation) resolveStore(where *string) error {
	if strings.Contains(*where, "://") {
		if err := postgres.CheckURL(*where); err != nil {
			return usageError{err}
		}
	}
	if *where != "" && *where != fileStore {
		return nil
	}
	cfg, err := inv.loadConfig()
	if err != nil {
		return err
	}
	if *where == fileStore {
		cfg.Store = ""
	}
	*where = cmp.Or(cfg.Store, datadir.File(cfg))
	return nil
}

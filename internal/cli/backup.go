package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/storage"
)

type backupResult struct {
	File           string   `json:"file"`
	Bytes          int64    `json:"bytes"`
	MissingReplies []string `json:"missing_replies,omitempty"`
}

func (inv *invocation) backup() *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write a verified copy of the store, while the daemon runs or not",
		Long: `Write a verified copy of the store, while the daemon runs or not. With - as FILE
it goes to standard output, unverified.

The copy does not contain the master key, which is needed to decrypt it.
Keep the key in a separate place. A damaged reply is left out, and its job is named.`,
		Args: argCount(1, 1),
		RunE: inv.withMaintainer(func(ctx context.Context, store maintainer, args []string) error {
			path := args[0]
			publish := fsutil.Create
			if info, err := os.Stat(path); err == nil && path != "-" {
				if !info.Mode().IsRegular() {
					return fmt.Errorf("%s is not a regular file; name a regular file, or - for standard output", path)
				}
				if !force {
					return fmt.Errorf("%s exists; choose another name, or add --force", path)
				}
				if err := storage.Unlocked(path); err != nil {
					return fmt.Errorf("%s is a store in use; choose another name", path)
				}
				publish = fsutil.Replace
			}
			backup, err := store.Backup(ctx)
			if err != nil {
				return err
			}
			defer backup.Close()
			if len(backup.MissingReplies) > 0 {
				inv.notef("Damaged replies are left out; check the disk. The first jobs that lack a reply in the backup: %s.",
					strings.Join(backup.MissingReplies, ", "))
			}
			if path == "-" {
				_, err := io.Copy(inv.out, backup)
				return err
			}
			if err := publish(path, func(temp string) error { return download(temp, backup) }); err != nil {
				return fmt.Errorf("no backup was written: %w", err)
			}
			return printResult(inv, backupResult{path, backup.Size, backup.MissingReplies}, func(b backupResult) {
				inv.out.linef("Wrote and verified %s (%s). Restoring it needs the master key too.", b.File, text.Size(b.Bytes))
			})
		}),
	}
	cmd.Flags().BoolVar(&force, "force", false, "replace FILE once the new copy is verified")
	return cmd
}

func download(path string, from io.Reader) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, from)
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	return storage.Verify(path, nil)
}

func (inv *invocation) restore() *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Restore the store from a backup; the daemon must be stopped",
		Long: `Verify a backup and restore the store from it. The daemon must be stopped.

The daemon may have done more after the backup was taken. So every queued write
becomes uncertain, and no session is refreshed for one interval.

If the store that --force replaces can be read, its newer tokens, its spent quota
and the results of its jobs stay.`,
		Args: argCount(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := inv.loadConfig()
			if err != nil {
				return err
			}
			done, err := datadir.Restore(cmd.Context(), cfg, args[0], force, storage.Options{})
			if err != nil {
				return err
			}
			return printResult(inv, done, func(r datadir.Restored) {
				inv.out.linef("Restored %s. %s that may have run or been canceled since became uncertain.", r.Store, text.Count(r.Uncertain, "write"))
				if r.Previous != "" {
					inv.out.linef("The previous store is kept as %s.", r.Previous)
					inv.out.linef("The newer state of %s and %s was taken from it.", text.Count(r.Kept.Sessions, "session"), text.Count(r.Kept.Jobs, "job"))
				}
				if r.Unread != "" {
					inv.notef("warning: the previous store could not be read in full, so newer tokens may be missing: %s", sanitize(r.Unread))
				}
			})
		},
	}
	cmd.Flags().BoolVar(&force, "force", false, "replace an existing store, keeping it under another name")
	return cmd
}

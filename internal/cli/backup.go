package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/server"
	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/storage"
)

type backedUp struct {
	File  string `json:"file"`
	Bytes int64  `json:"bytes"`
}

func (sh *shell) backup() *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write a verified copy of the store, while the daemon runs or not",
		Long: `Write a verified copy of the store, while the daemon runs or not. With - as FILE
it goes to standard output, unverified.

The copy does not hold the master key, without which its tokens are useless. Keep
that somewhere else.`,
		Args: arity(1, 1),
		RunE: sh.chore(func(ctx context.Context, care server.Maintenance, args []string) error {
			path, publish := args[0], fsutil.Create
			if info, err := os.Stat(path); err == nil && path != "-" {
				if !info.Mode().IsRegular() {
					return fmt.Errorf("%s is not a plain file; name one, or - for standard output", path)
				}
				if !force {
					return fmt.Errorf("%s exists; choose another name, or add --force", path)
				}
				if err := storage.Unlocked(path); err != nil {
					return fmt.Errorf("%s is a store in use; choose another name", path)
				}
				publish = fsutil.Replace
			}
			backup, size, err := care.Backup(ctx)
			if err != nil {
				return err
			}
			defer backup.Close()
			if path == "-" {
				_, err := io.Copy(sh.out, backup)
				return err
			}
			if err := publish(path, func(temp string) error { return download(temp, backup) }); err != nil {
				return fmt.Errorf("no backup was written: %w", err)
			}
			return result(sh, backedUp{path, size}, func(b backedUp) {
				sh.out.linef("Wrote and verified %s (%s). Restoring it needs the master key too.", b.File, text.Size(b.Bytes))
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
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	return storage.Verify(path, nil)
}

func (sh *shell) restore() *cobra.Command {
	var force bool
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Make a backup the store; the daemon must be stopped",
		Long: `Verify a backup and make it the store. The daemon must be stopped.

The daemon may have done more after the backup was taken. So queued writes that
are due become uncertain, and no session is refreshed for one interval.`,
		Args: arity(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := sh.load()
			if err != nil {
				return err
			}
			done, err := datadir.Restore(cmd.Context(), cfg, args[0], force)
			if err != nil {
				return err
			}
			return result(sh, done, func(r datadir.Restored) {
				sh.out.linef("Restored %s. %s that may have run since became uncertain.", r.Store, text.Count(r.Uncertain, "write"))
				if r.Previous != "" {
					sh.out.linef("The store that was there is kept as %s.", r.Previous)
				}
			})
		},
	}
	cmd.Flags().BoolVar(&force, "force", false, "replace an existing store, keeping it under another name")
	return cmd
}

package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/server"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/storage"
)

// viaDaemonOr runs online, or if the configuration's daemon is not running, offline.
func (sh *shell) viaDaemonOr(online func(*apiclient.Client) error, offline func(*config.Config) error) error {
	client, err := sh.connect()
	if err == nil {
		defer client.Close()
		err = online(client)
	}
	if _, down := errors.AsType[*apiclient.DownError](err); (!down && !errors.Is(err, errNeverRan)) || namesDaemon() {
		return err
	}
	cfg, err := sh.load()
	if err != nil {
		return err
	}
	return offline(cfg)
}

// chore does one of the store's chores: through the daemon, which holds the
// store's lock, or else on the data directory itself.
func (sh *shell) chore(do func(context.Context, server.Maintenance, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		return sh.viaDaemonOr(func(client *apiclient.Client) error {
			return do(cmd.Context(), client, args)
		}, func(cfg *config.Config) error {
			if !datadir.Exists(cfg) {
				return fmt.Errorf("there is no store in %s, and no daemon is running", cfg.DataDir)
			}
			dir, err := datadir.Open(cmd.Context(), cfg, storage.Options{})
			if err != nil {
				return err
			}
			return errors.Join(do(cmd.Context(), dir, args), dir.Close())
		})
	}
}

func (sh *shell) compact() *cobra.Command {
	return &cobra.Command{
		Use:   "compact",
		Short: "Give the store's unused space back to the disk",
		Long:  "Give the store's unused space back to the disk. Submissions and jobs wait meanwhile.",
		Args:  arity(0, 0),
		RunE: sh.chore(func(ctx context.Context, care server.Maintenance, _ []string) error {
			done, err := care.Compact(ctx)
			if err != nil {
				return err
			}
			return result(sh, done, func(c apitypes.Compaction) {
				sh.out.linef("The store went from %s to %s.", text.Size(c.BytesBefore), text.Size(c.BytesAfter))
			})
		}),
	}
}

func (sh *shell) keyRotate() *cobra.Command {
	return &cobra.Command{
		Use:   "rotate",
		Short: "Encrypt all tokens under a new master key",
		Long: `Encrypt all tokens under a new master key. It is safe to interrupt and run again.

A generated key is replaced by a new one. If you supply the key, first give both
as "NEW,OLD" and restart the daemon; afterwards the old one can go.`,
		Args: arity(0, 0),
		RunE: sh.chore(func(ctx context.Context, care server.Maintenance, _ []string) error {
			done, err := care.RotateKey(ctx)
			if err != nil {
				return err
			}
			return result(sh, done, func(r apitypes.KeyRotation) {
				sh.out.linef("Encrypted %s under key %s. Older keys are now needed only for older backups.", text.Count(r.Sessions, "session"), r.KeyID)
				if r.KeyFile != "" {
					sh.out.linef("The new key is the first line of %s; save a copy of that file.", r.KeyFile)
				}
			})
		}),
	}
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/apitypes/stream"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/storage"
)

// A maintainer does the maintenance of a store. The API client and the data
// directory both implement it.
type maintainer interface {
	Backup(context.Context) (stream.Backup, error)
	Compact(context.Context) (apitypes.Compaction, error)
	RotateKey(context.Context) (apitypes.KeyRotation, error)
}

// viaDaemonOr calls online. If the configuration's daemon is not running, it calls offline.
func (inv *invocation) viaDaemonOr(online func(*apiclient.Client) error, offline func(*config.Config) error) error {
	client, err := inv.connect()
	if err == nil {
		defer client.Close()
		err = online(client)
	}
	_, down := errors.AsType[*apiclient.DownError](err)
	notRunning := down || errors.Is(err, errNoTokenFile)
	if !notRunning || daemonURLIsSet() {
		return err
	}
	cfg, err := inv.loadConfig()
	if err != nil {
		return err
	}
	return offline(cfg)
}

// withMaintainer wraps the body of a maintenance command. The body goes through
// the daemon, which holds the store's lock, or else opens the data directory.
func (inv *invocation) withMaintainer(do func(context.Context, maintainer, []string) error) runFunc {
	return func(cmd *cobra.Command, args []string) error {
		return inv.viaDaemonOr(func(client *apiclient.Client) error {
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

func (inv *invocation) compact() *cobra.Command {
	return &cobra.Command{
		Use:   "compact",
		Short: "Give the store's unused space back to the disk",
		Long: `Give the store's unused space back to the disk. Submissions and jobs wait meanwhile.
A stored reply that is damaged is discarded. Its job stays.`,
		Args: argCount(0, 0),
		RunE: inv.withMaintainer(func(ctx context.Context, store maintainer, _ []string) error {
			done, err := store.Compact(ctx)
			if err != nil {
				return err
			}
			return printResult(inv, done, func(c apitypes.Compaction) {
				inv.out.linef("The store went from %s to %s.", text.Size(c.BytesBefore), text.Size(c.BytesAfter))
				if len(c.DiscardedReplies) > 0 {
					inv.out.linef("Damaged replies were discarded; check the disk. The first jobs that lost a reply: %s.",
						strings.Join(c.DiscardedReplies, ", "))
				}
			})
		}),
	}
}

func (inv *invocation) keyRotate() *cobra.Command {
	return &cobra.Command{
		Use:   "rotate",
		Short: "Encrypt the store under a new master key",
		Long: `Encrypt all tokens, and the key of the jobs' data, under a new master key. It is
safe to interrupt and run again.

A generated key is replaced by a new one. If you supply the key, first give both
as "NEW,OLD" and restart the daemon; afterwards you can remove the old key.`,
		Args: argCount(0, 0),
		RunE: inv.withMaintainer(func(ctx context.Context, store maintainer, _ []string) error {
			done, err := store.RotateKey(ctx)
			if err != nil {
				return err
			}
			return printResult(inv, done, func(r apitypes.KeyRotation) {
				inv.out.linef("Encrypted %s under key %s. Older keys are now needed only for older backups.",
					text.Count(r.Sessions, "session"), r.KeyID)
				if r.KeyFile != "" {
					inv.out.linef("The new key is the first line of %s; save a copy of that file.", r.KeyFile)
				}
			})
		}),
	}
}

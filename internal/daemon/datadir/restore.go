package datadir

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/restore"

	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

// Restored is what Restore did.
type Restored struct {
	Store     string       `json:"store"`
	Previous  string       `json:"previous,omitempty"`   // where the store that was there is kept
	Kept      restore.Kept `json:"kept,omitzero"`        // from that store
	Unread    string       `json:"unreadable,omitempty"` // why that store could not be read, or only in part
	Uncertain int          `json:"uncertain"`            // writes that may have run, or been canceled, since the backup
}

// Restore makes a backup the directory's store. The daemon must be stopped.
// Unless replace is set, it refuses when there is a store already. opts give the host's clocks.
func Restore(ctx context.Context, cfg *config.Config, backup string, replace bool, opts storage.Options) (Restored, error) {
	result := Restored{Store: File(cfg)}
	if cfg.Store != "" {
		return result, notForPostgres("restore its dump with pg_restore; or copy this backup into an empty database with `signpace store copy --from FILE`")
	}
	if err := storage.Verify(backup, nil); err != nil {
		return result, fmt.Errorf("the backup cannot be used, and nothing was changed: %w", err)
	}
	if Exists(cfg) {
		if err := storage.Unlocked(result.Store); err != nil {
			return result, err
		}
		if !replace {
			return result, fmt.Errorf("%s exists; add --force to replace it, which keeps it under another name", result.Store)
		}
		result.Previous = result.Store + ".replaced-" + time.Now().Format("20060102-150405.000")
	}
	keys, err := masterKeys(cfg, false)
	if err == nil {
		err = os.MkdirAll(cfg.DataDir, 0o700)
	}
	if err != nil {
		return result, err
	}
	opts.Keys = keys
	if err := install(ctx, backup, opts, &result); err != nil {
		return result, errors.Join(err, restoreOwner(cfg.DataDir))
	}
	// If this is interrupted, the next start does it.
	dir, err := Open(ctx, cfg, opts)
	if err != nil {
		return result, err
	}
	notice, err := dir.CheckRestore(ctx, cfg, time.Now())
	if notice != nil {
		result.Uncertain = notice.Held
	}
	return result, errors.Join(err, dir.Close())
}

// install puts the backup in place, with what the store that it replaces knows better.
// Damage is the usual reason for a restore, so no fault of that store prevents one.
func install(ctx context.Context, backup string, opts storage.Options, result *Restored) error {
	prepare := func(*storage.DB) error { return nil }
	if result.Previous != "" {
		current, err := storage.Open(result.Store, opts)
		if err != nil {
			result.Unread = err.Error()
		} else {
			defer current.Close()
			prepare = func(db *storage.DB) error {
				if err := errors.Join(keepNewer(ctx, current, db, opts.Keys, &result.Kept), current.Close()); err != nil {
					result.Unread = err.Error()
				}
				return errors.Join(ctx.Err(), db.Ping(ctx))
			}
		}
	}
	return storage.Restore(backup, result.Store, result.Previous, opts, prepare)
}

func keepNewer(ctx context.Context, current, backup *storage.DB, keys *tokens.Keyring, kept *restore.Kept) error {
	apps, err := appstate.Align(ctx, current, backup, keys)
	if err != nil {
		return err
	}
	for app, scope := range apps {
		err = errors.Join(err, restore.Merge(ctx, current, backup, app, scope, kept))
	}
	// The backup may not list the key of a session that it has gained.
	_, reencryptErr := tokens.Reencrypt(ctx, backup, keys)
	return errors.Join(err, reencryptErr)
}

// CheckRestore takes the precautions if the store has been restored, and otherwise returns nil.
func (d *Dir) CheckRestore(ctx context.Context, cfg *config.Config, now time.Time) (*restore.Notice, error) {
	isRead := func(job scheduler.Job) bool {
		app, configured := cfg.Apps[job.App]
		// A job or the configuration may say that what looks like a read is none.
		return configured && app.Platform.IsRead(job.SubmittedMethod()) && job.IsIdempotent(app.IsIdempotent)
	}
	// A link of the backup may have been used or revoked since, and a token may have been replaced.
	distrust := func(ctx context.Context) (err error) {
		for app := range cfg.Apps {
			err = errors.Join(err, d.Store.ChangeCheckpoint(ctx, appstate.LinksKey, app, func([]byte) ([]byte, error) { return nil, nil }))
			if cfg.Apps[app].Refresh.ReplacesTokens {
				err = errors.Join(err, tokens.Doubt(ctx, d.Store, app))
			}
		}
		return err
	}
	return restore.Check(ctx, d.Store, restore.Options{Now: now, IsRead: isRead, Also: distrust})
}

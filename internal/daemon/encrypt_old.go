package daemon

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

// encryptDelays are long, because a failed try may have held up writes, or filled the disk.
var encryptDelays = retry.Policy{Backoff: time.Minute, MaxBackoff: 6 * time.Hour}

// encryptOld encrypts what an older release stored in clear, until it has succeeded or
// ctx is done.
func (d *Daemon) encryptOld(ctx context.Context) {
	for failures := 1; ; failures++ {
		err := d.tryToEncryptOld(ctx)
		if err == nil || ctx.Err() != nil {
			return
		}
		d.log.Error("what an older release stored is not encrypted yet; it will be tried again", "error", err)
		if !wait.For(ctx, nil, encryptDelays.Delay(failures)) {
			return
		}
	}
}

func (d *Daemon) tryToEncryptOld(ctx context.Context) error {
	if inClear, err := d.dir.Store.InClear(ctx); !inClear {
		return err
	}
	d.log.Info("encrypting what an older release stored")
	discarded, err := d.dir.EncryptOld(ctx)
	if err != nil {
		return err
	}
	if len(discarded) > 0 {
		d.log.Error("damaged replies were discarded; check the disk", "first_jobs", discarded)
	}
	d.log.Info("what an older release stored is now encrypted")
	return nil
}

package service

import (
	"context"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/apitypes/stream"
)

// Maintenance backs up and compacts the store, and rotates its master key.
type Maintenance interface {
	Backup(context.Context) (stream.Backup, error)
	Compact(context.Context) (apitypes.Compaction, error)
	RotateKey(context.Context) (apitypes.KeyRotation, error)
}

// Backup returns a copy of the store. The caller must close it.
func (s *Service) Backup(ctx context.Context) (backup stream.Backup, err error) {
	err = s.maintain(ctx, "store.backup", func() (err error) {
		backup, err = s.maintenance.Backup(ctx)
		return err
	})
	return backup, err
}

// Compact gives the store's free space back.
func (s *Service) Compact(ctx context.Context) (result apitypes.Compaction, err error) {
	err = s.maintain(ctx, "store.compact", func() (err error) {
		result, err = s.maintenance.Compact(ctx)
		return err
	})
	return result, err
}

// RotateKey encrypts the tokens and the data key with a new master key.
func (s *Service) RotateKey(ctx context.Context) (result apitypes.KeyRotation, err error) {
	err = s.maintain(ctx, "key.rotate", func() (err error) {
		result, err = s.maintenance.RotateKey(ctx)
		return err
	})
	return result, err
}

func (s *Service) maintain(ctx context.Context, action string, do func() error) error {
	err := requireWholeStore(ctx)
	if err == nil {
		err = do()
	}
	s.Audit(ctx, Change{Action: action, Object: "store"}, err)
	return err
}

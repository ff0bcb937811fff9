package service

import (
	"context"
	"io"

	"github.com/signpace/signpace/internal/apitypes"
)

// Maintenance backs up and compacts the store, and rotates its master key.
type Maintenance interface {
	Backup(context.Context) (io.ReadCloser, int64, error)
	Compact(context.Context) (apitypes.Compaction, error)
	RotateKey(context.Context) (apitypes.KeyRotation, error)
}

// Backup returns a copy of the store and its size. The caller must close it.
func (s *Service) Backup(ctx context.Context) (backup io.ReadCloser, size int64, err error) {
	err = s.maintain(ctx, "store.backup", func() (err error) {
		backup, size, err = s.maintenance.Backup(ctx)
		return err
	})
	return backup, size, err
}

// Compact gives the store's free space back.
func (s *Service) Compact(ctx context.Context) (result apitypes.Compaction, err error) {
	err = s.maintain(ctx, "store.compact", func() (err error) {
		result, err = s.maintenance.Compact(ctx)
		return err
	})
	return result, err
}

// RotateKey encrypts the tokens with a new master key.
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

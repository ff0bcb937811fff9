package datadir

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/storage"
)

// File is the path of the configuration's bbolt store, in use or not.
func File(cfg *config.Config) string { return filepath.Join(cfg.DataDir, storeFile) }

type copyable interface {
	archive.Store
	Close() error
}

func openCopyable(ctx context.Context, where string) (copyable, error) {
	if postgres.IsURL(where) {
		return postgres.Open(ctx, where, nil)
	}
	return storage.Open(where, storage.Options{})
}

// Copy copies a store into an empty one and verifies the copy. Each is a
// PostgreSQL address or the path of a bbolt file, and neither may be in use.
// Tokens and values stay encrypted, so it needs no key.
func Copy(ctx context.Context, from, to string) (archive.Summary, error) {
	if !postgres.IsURL(from) && !exists(from) {
		return archive.Summary{}, fmt.Errorf("there is no store at %s", from)
	}
	source, err := openCopyable(ctx, from)
	if err != nil {
		return archive.Summary{}, err
	}
	defer source.Close()
	copyTo := func(where string) (archive.Summary, error) {
		target, err := openCopyable(ctx, where)
		if err != nil {
			return archive.Summary{}, err
		}
		summary, err := archive.Copy(ctx, source, target)
		if errors.Is(err, archive.ErrNotEmpty) {
			err = fmt.Errorf("the target was left alone: %w", err)
		}
		return summary, errors.Join(err, target.Close())
	}
	if postgres.IsURL(to) {
		return copyTo(to)
	}

	// A file gets its name only once it is whole.
	if exists(to) {
		return archive.Summary{}, fmt.Errorf("%s exists and was left alone; move it away first", to)
	}
	partial := to + ".partial"
	if err := os.Remove(partial); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return archive.Summary{}, err
	}
	defer os.Remove(partial)
	summary, err := copyTo(partial)
	if err == nil {
		err = storage.Verify(partial, nil)
	}
	if err == nil {
		err = storage.RemoveMarks(to)
	}
	if err == nil {
		err = os.Link(partial, to)
	}
	if err == nil {
		err = fsutil.SyncDir(filepath.Dir(to))
	}
	return summary, errors.Join(err, restoreOwner(filepath.Dir(to)))
}

package sink

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/util/fsutil"
)

// Probe says whether the destination can be reached and written to. It creates no
// file, directory or table: of one that is missing, it says whether it could be created.
func Probe(ctx context.Context, target destination.Target, opts Options) error {
	g := open(target, opts)
	defer g.Close()
	return g.call(ctx, func(ctx context.Context) error { return g.request(ctx, g.inner.Probe) })
}

func (w *webhookSink) Probe(ctx context.Context) error { return w.Check(ctx) }

func (f *jsonlSink) Probe(ctx context.Context) error {
	return f.lock.run(ctx, func() error { return checkWritableFile(f.todayPath()) })
}

func (s *sqliteSink) Probe(ctx context.Context) error {
	if err := checkWritableFile(s.path); err != nil {
		return err
	}
	if _, err := os.Stat(s.path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	_, err := withTable(ctx, s, func(t *table) (struct{}, error) { return struct{}{}, t.Probe(ctx) })
	return err
}

// checkWritableFile checks the directory too, which takes later files and SQLite's log.
func checkWritableFile(path string) error {
	if err := fsutil.CheckWritableDir(filepath.Dir(path)); err != nil {
		return err
	}
	if err := fsutil.CheckWritable(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (t *table) Probe(ctx context.Context) error {
	return t.retry(ctx, func() error {
		err := t.commit(ctx, t.upsertNothing(ctx))
		if err == nil || t.classify(err) != classMissingTable {
			return err
		}
		if err := t.tryCreate(ctx); err != nil {
			return fmt.Errorf("cannot create the table %s: %w", t.name, err)
		}
		return nil
	})
}

// tryCreate says whether the table could be created, and leaves none behind.
func (t *table) tryCreate(ctx context.Context) error {
	if t.commitsDDL {
		// MySQL checks the privilege when it prepares the statement.
		statement, err := t.db.PrepareContext(ctx, t.createStatement())
		if err != nil {
			return err
		}
		return statement.Close()
	}
	tx, err := t.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	_, err = tx.ExecContext(ctx, t.createStatement())
	return errors.Join(err, tx.Rollback())
}

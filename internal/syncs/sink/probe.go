package sink

import (
	"context"
	"database/sql"
	"errors"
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
	_, err := withTable(ctx, s, func(t sqlBackend) (struct{}, error) { return struct{}{}, t.Probe(ctx) })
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

func (t *table) Probe(ctx context.Context) error { return t.probe(ctx, t.upsertNothing(ctx)) }

func (t *table) probe(ctx context.Context, writeNothing func(*sql.Tx) error) error {
	return t.retry(ctx, func() error {
		err := t.commit(ctx, writeNothing)
		if err == nil || t.classify(err) != classMissingTable {
			return err
		}
		return t.create(ctx, true)
	})
}

package sink

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/internal/util/text"
)

// fileLocks holds a lock for each directory and name. Sinks on the same files
// share the lock, so that no sink mistakes a write in progress for a partial line.
var fileLocks sync.Map

// A jsonlSink writes one JSON Lines file a day. No file stays open between
// writes, so the user may move any of the files.
type jsonlSink struct {
	dir  string
	name string

	lock     fileLock // guards the files and repaired
	repaired bool     // no file of the sync ends in a partial line
}

func newJSONL(dir, name string) *jsonlSink {
	shared, _ := fileLocks.LoadOrStore(filepath.Join(dir, name), newFileLock())
	return &jsonlSink{dir: dir, name: name, lock: shared.(fileLock)}
}

func (f *jsonlSink) Write(ctx context.Context, records []Record, _ WriteOptions) (int, error) {
	var lines bytes.Buffer
	for _, r := range records {
		line, err := encode(newDocument(r))
		if err != nil {
			return 0, err
		}
		lines.Write(line)
		lines.WriteByte('\n')
	}
	return 0, f.lock.run(ctx, func() error {
		if err := makeDir(f.dir); err != nil {
			return err
		}
		if !f.repaired {
			if err := f.repair(); err != nil {
				return err
			}
		}
		err := appendLines(f.todayPath(), lines.Bytes())
		if errors.Is(err, errMoved) {
			err = appendLines(f.todayPath(), lines.Bytes())
		}
		f.repaired = err == nil
		return err
	})
}

// Check repairs nothing, because a daemon may be writing at the same time.
func (f *jsonlSink) Check(ctx context.Context) error {
	return f.lock.run(ctx, func() error {
		if err := makeDir(f.dir); err != nil {
			return err
		}
		today, err := os.OpenFile(f.todayPath(), os.O_RDWR, 0)
		if err == nil {
			err = today.Close()
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		testFile, err := os.CreateTemp(f.dir, ".check-*")
		if err != nil {
			return err
		}
		return errors.Join(testFile.Close(), os.Remove(testFile.Name()))
	})
}

func (f *jsonlSink) Classify(err error) errorClass {
	if errors.Is(err, errNotJSON) {
		return classBadRecord
	}
	return classOther
}

func (f *jsonlSink) Close() error { return nil }

func (f *jsonlSink) todayPath() string {
	return filepath.Join(f.dir, f.name+time.Now().In(text.China).Format(destination.DaySuffix))
}

// repair removes a partial last line from each file of the sync. It checks the
// files of every day, because the crash may have happened days ago.
func (f *jsonlSink) repair() error {
	entries, err := os.ReadDir(f.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		suffix, hasPrefix := strings.CutPrefix(entry.Name(), f.name)
		if _, err := time.Parse(destination.DaySuffix, suffix); !hasPrefix || err != nil || entry.IsDir() {
			continue
		}
		if err := removePartialLine(filepath.Join(f.dir, entry.Name())); err != nil {
			return fmt.Errorf("cannot repair an earlier file: %w", err)
		}
	}
	return nil
}

// makeDir creates dir and its parents, so that they survive a power failure.
func makeDir(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeDir(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o750); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return fsutil.SyncDir(parent)
}

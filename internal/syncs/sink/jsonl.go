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

// fileTurns holds a turn for each directory and sync. Sinks on the same files
// share it, lest one take the other's write in progress for a torn line.
var fileTurns sync.Map

// files is a sink of JSON Lines files, one a day. No file stays open between
// writes, so any of them may be moved away.
type files struct {
	dir, sync string

	turn  turn // guards the files and whole
	whole bool // no file of the sync ends in a torn line
}

func newFiles(dir, sync string) *files {
	shared, _ := fileTurns.LoadOrStore(filepath.Join(dir, sync), newTurn())
	return &files{dir: dir, sync: sync, turn: shared.(turn)}
}

func (f *files) Write(ctx context.Context, records []Record) error {
	var lines bytes.Buffer
	for _, r := range records {
		if err := appendJSON(&lines, newDocument(r)); err != nil {
			return err
		}
	}
	return f.turn.run(ctx, func() error {
		if err := makeDir(f.dir); err != nil {
			return err
		}
		if !f.whole {
			if err := f.repair(); err != nil {
				return err
			}
		}
		err := appendLines(f.today(), lines.Bytes())
		if errors.Is(err, errMoved) {
			err = appendLines(f.today(), lines.Bytes())
		}
		f.whole = err == nil
		return err
	})
}

// Check repairs nothing, since it may run beside a daemon that is writing.
func (f *files) Check(ctx context.Context) error {
	return f.turn.run(ctx, func() error {
		if err := makeDir(f.dir); err != nil {
			return err
		}
		today, err := os.OpenFile(f.today(), os.O_RDWR, 0)
		if err == nil {
			err = today.Close()
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		probe, err := os.CreateTemp(f.dir, ".check-*")
		if err != nil {
			return err
		}
		return errors.Join(probe.Close(), os.Remove(probe.Name()))
	})
}

func (f *files) Close() error { return nil }

func (f *files) today() string {
	return filepath.Join(f.dir, f.sync+time.Now().In(text.China).Format(destination.DaySuffix))
}

// repair mends the sync's files of every day, as a crash may be days old.
func (f *files) repair() error {
	entries, err := os.ReadDir(f.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		suffix, ours := strings.CutPrefix(entry.Name(), f.sync)
		if _, err := time.Parse(destination.DaySuffix, suffix); !ours || err != nil || entry.IsDir() {
			continue
		}
		if err := cutTornLine(filepath.Join(f.dir, entry.Name())); err != nil {
			return fmt.Errorf("cannot repair an earlier file: %w", err)
		}
	}
	return nil
}

// makeDir creates dir and its parents, so that they outlast a power cut.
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

package sink

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/signpace/signpace/internal/util/fsutil"
)

// errMoved means that whoever took the file may have copied it without the lines.
var errMoved = errors.New("the file was moved away during the write")

// appendLines durably adds whole lines to the file at path.
func appendLines(path string, lines []byte) error {
	if err := cutTornLine(path); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		return err
	}
	defer file.Close()
	before, err := file.Stat()
	if err != nil {
		return err
	}
	if before.Size() == 0 {
		if err := fsutil.SyncDir(filepath.Dir(path)); err != nil {
			return err
		}
	}
	if _, err = file.Write(lines); err == nil {
		err = file.Sync()
	}
	if err != nil {
		return errors.Join(err, os.Truncate(path, before.Size()))
	}
	if !isAt(path, before) {
		return errMoved
	}
	return nil
}

// cutTornLine drops what follows the last newline of a file, if there is one at
// path. Those bytes were never acknowledged, so the sync will send them again.
func cutTornLine(path string) error {
	whole, size, err := measure(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil || whole == size {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Truncate(whole), file.Sync(), file.Close())
}

// measure returns the length of a file's whole lines, and its size. It only
// reads, since old files may have been made read-only.
func measure(path string) (whole, size int64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, 0, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return 0, 0, err
	}
	block := make([]byte, 4096)
	for end := info.Size(); end > 0; {
		start := max(0, end-int64(len(block)))
		if _, err := file.ReadAt(block[:end-start], start); err != nil {
			return 0, 0, err
		}
		if i := bytes.LastIndexByte(block[:end-start], '\n'); i >= 0 {
			return start + int64(i) + 1, info.Size(), nil
		}
		end = start
	}
	return 0, info.Size(), nil
}

// isAt reports whether file is still the one at path.
func isAt(path string, file fs.FileInfo) bool {
	now, err := os.Stat(path)
	return err == nil && os.SameFile(now, file)
}

package sink

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/signpace/signpace/internal/util/fsutil"
)

// errMoved means that the file was moved during a write. The program that moved
// it may have copied it without the new lines.
var errMoved = errors.New("the file was moved during the write")

// appendLines durably adds whole lines to the file at path.
func appendLines(path string, lines []byte) error {
	if err := removePartialLine(path); err != nil {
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
	_, err = file.Write(lines)
	if err == nil {
		err = file.Sync()
	}
	if err != nil {
		return errors.Join(err, os.Truncate(path, before.Size()))
	}
	if !isSameFile(path, before) {
		return errMoved
	}
	return nil
}

// removePartialLine removes the bytes after the last newline, if the file exists.
// Those bytes were never acknowledged, so the sync will send them again.
func removePartialLine(path string) error {
	complete, size, err := measureLines(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil || complete == size {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Truncate(complete), file.Sync(), file.Close())
}

// measureLines returns the length of a file's complete lines, and the file's size.
// It only reads, because old files may have been made read-only.
func measureLines(path string) (complete, size int64, err error) {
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

// isSameFile reports whether file is still the one at path.
func isSameFile(path string, file fs.FileInfo) bool {
	current, err := os.Stat(path)
	return err == nil && os.SameFile(current, file)
}

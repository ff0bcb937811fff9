package storage

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	bolt "go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"
)

// A damageError means that the store does not contain what was written to it.
type damageError struct{ cause string }

func (d damageError) Error() string {
	return "the store is damaged (" + d.cause + "); stop the daemon, keep a copy of the file, and restore a backup with `signpace restore`"
}

func openError(path string, err error) error {
	_, isPathError := errors.AsType[*fs.PathError](err)
	truncated := !isPathError && strings.Contains(err.Error(), "file size too small")
	badHeader := errors.Is(err, berrors.ErrInvalid) || errors.Is(err, berrors.ErrChecksum) || errors.Is(err, berrors.ErrVersionMismatch)
	switch {
	case errors.Is(err, berrors.ErrTimeout):
		return fmt.Errorf("%s is locked: another signpace is running on it; stop that one, or use another data_dir", path)
	case badHeader, truncated:
		return fmt.Errorf("%s: %w", path, damageError{err.Error()})
	}
	return fmt.Errorf("open the store %s: %w", path, err)
}

// checkFile returns an error if the file cannot be used. It does not write. It reads
// every page and record, so that damage is found before any call is sent.
// keyIDs is not checked if nil. extraCheck, if set, runs last.
func checkFile(path string, keyIDs []string, extraCheck func(*tx) error) error {
	raw, err := os.Open(path)
	if err != nil {
		return openError(path, err)
	}
	defer raw.Close()
	size, err := readAhead(raw)
	if err != nil {
		return openError(path, err)
	}
	if size == 0 {
		return fmt.Errorf("%s: %w", path, damageError{"the file is empty"})
	}
	var file *bolt.DB
	err = catchDamage(func() (err error) {
		file, err = openBolt(path, true)
		return err
	})
	if err != nil {
		return openError(path, err)
	}
	defer file.Close()

	err = catchDamage(func() error {
		// Read the size again: a stopping daemon could grow the file until we got the lock.
		size, err := raw.Seek(0, io.SeekEnd)
		if err != nil {
			return err
		}
		checkPages(raw, size, file.Info().PageSize)
		return viewFile(file, func(tx *tx) error { return tx.checkHeader(keyIDs) })
	})
	if err == nil {
		err = checkRecords(file)
	}
	if err == nil && extraCheck != nil {
		err = viewFile(file, extraCheck)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func viewFile(file *bolt.DB, read func(*tx) error) error {
	return catchDamage(func() error {
		return file.View(func(btx *bolt.Tx) error { return read(&tx{bolt: btx}) })
	})
}

// readAhead reads up to 1 GiB of the file sequentially, and returns the file's size.
// With a cold page cache, this is much faster than reading one page at a time.
func readAhead(f *os.File) (int64, error) {
	buf := make([]byte, 1<<20)
	for range 1024 {
		if _, err := f.Read(buf); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return 0, err
		}
	}
	return f.Seek(0, io.SeekEnd)
}

func (tx *tx) checkHeader(keyIDs []string) error {
	found, err := strconv.Atoi(string(tx.get(meta, formatKey)))
	if err != nil {
		return damageError{"it has no format version"}
	}
	if found > format {
		return fmt.Errorf("the store has format %d, and this release reads up to %d; run the newer signpace that wrote it", found, format)
	}
	for id := range strings.FieldsSeq(string(tx.get(meta, keyIDsKey))) {
		if keyIDs != nil && !slices.Contains(keyIDs, id) {
			return fmt.Errorf("wrong master key: the store was encrypted with key %s, and the one given is %s; put the right one in SIGNPACE_MASTER_KEY or the key file",
				id, strings.Join(keyIDs, ", "))
		}
	}
	return nil
}

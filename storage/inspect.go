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

// A damage is a store that does not hold what was written to it.
type damage struct{ cause string }

func (d damage) Error() string {
	return "the store is damaged (" + d.cause + "); stop the daemon, keep a copy of the file, and bring back a backup with `signpace restore`"
}

func openError(path string, err error) error {
	_, system := errors.AsType[*fs.PathError](err)
	switch {
	case errors.Is(err, berrors.ErrTimeout):
		return fmt.Errorf("%s is locked: another signpace is running on it; stop that one, or use another data_dir", path)
	case errors.Is(err, berrors.ErrInvalid), errors.Is(err, berrors.ErrChecksum), errors.Is(err, berrors.ErrVersionMismatch),
		!system && strings.Contains(err.Error(), "file size too small"):
		return fmt.Errorf("%s: %w", path, damage{err.Error()})
	}
	return fmt.Errorf("open the store %s: %w", path, err)
}

// inspect says why the file cannot be used, without writing to it. It reads
// every page and record, so that damage is found before anything is sent.
// keyIDs is not checked if nil. more, if set, runs last.
func inspect(path string, keyIDs []string, more func(*tx) error) error {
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
		return fmt.Errorf("%s: %w", path, damage{"the file is empty"})
	}
	var file *bolt.DB
	if err := guard(func() (err error) { file, err = openBolt(path, true); return err }); err != nil {
		return openError(path, err)
	}
	defer file.Close()

	err = guard(func() error {
		// Until the lock was had, a daemon that was stopping could grow the file.
		size, err := raw.Seek(0, io.SeekEnd)
		if err != nil {
			return err
		}
		checkPages(raw, size, file.Info().PageSize)
		return peruse(file, func(tx *tx) error { return tx.checkHeader(keyIDs) })
	})
	if err == nil {
		err = checkRecords(file)
	}
	if err == nil && more != nil {
		err = peruse(file, more)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func peruse(file *bolt.DB, read func(*tx) error) error {
	return guard(func() error {
		return file.View(func(btx *bolt.Tx) error { return read(&tx{bolt: btx}) })
	})
}

// readAhead returns the file's size, after reading its start in order: on a cold
// disk that is far quicker than a page at a time.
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
		return damage{"it has no format version"}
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

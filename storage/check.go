package storage

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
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

// A checkLevel says how much of a file is checked.
type checkLevel int

const (
	// startCheck covers everything that a call depends on, so that damage is found before
	// any call is sent. It leaves the replies to DB.Scrub.
	startCheck checkLevel = iota
	fullCheck
)

// checkFile returns an error if the file cannot be used. It does not write.
// keyIDs is not checked if nil.
func checkFile(path string, keyIDs []string, level checkLevel) error {
	info, err := os.Stat(path)
	if err != nil {
		return openError(path, err)
	}
	if info.Size() == 0 {
		return fmt.Errorf("%s: %w", path, damageError{"the file is empty"})
	}
	var (
		db   *bolt.DB
		file *os.File
	)
	err = catchDamage(func() (err error) {
		db, file, err = openBolt(path, true)
		return err
	})
	if err != nil {
		return openError(path, err)
	}
	defer db.Close()

	err = catchDamage(func() error {
		// Read the size again: a stopping daemon could grow the file until we got the lock.
		info, err := file.Stat()
		if err != nil {
			return err
		}
		checkPages(file, info.Size(), db.Info().PageSize, level)
		return viewFile(db, func(tx *tx) error { return tx.checkHeader(keyIDs) })
	})
	if err == nil {
		err = checkRecords(db)
	}
	if err == nil && level == fullCheck {
		err = viewFile(db, (*tx).checkTheRest)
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

func (tx *tx) checkHeader(keyIDs []string) error {
	found := tx.format()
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

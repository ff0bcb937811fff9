package storage

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/signpace/signpace/internal/util/fsutil"
)

// A store cannot tell from its own content that it is an old copy. So an empty file
// beside it, the mark, is its high-water mark: the mark's name ends in the number of the
// store's last commit. The store in turn holds the mark's file identity.
//
//   - An old store beside the current mark is behind that mark.
//   - A directory that is copied back has a mark with another identity.
//   - A directory that is copied over the current one leaves the current mark in place.
//     That is why the number is in the name, and not in the content.
const markInfix = ".mark-"

var markKey = []byte("mark")

// noMark is the identity that a copy holds. No file has it.
const noMark = "copy"

func markPath(store string, commit uint64) string {
	return store + markInfix + strconv.FormatUint(commit, 10)
}

// marks are the marks beside a store.
type marks struct {
	paths   []string
	highest uint64
}

func readMarks(store string) (marks, error) {
	var m marks
	entries, err := os.ReadDir(filepath.Dir(store))
	for _, entry := range entries {
		suffix, isMark := strings.CutPrefix(entry.Name(), filepath.Base(store)+markInfix)
		if commit, err := strconv.ParseUint(suffix, 10, 64); isMark && err == nil {
			m.paths = append(m.paths, markPath(store, commit))
			m.highest = max(m.highest, commit)
		}
	}
	return m, err
}

// own returns the mark that the store knows, or "".
func (m marks) own(tx *tx) string {
	for _, path := range m.paths {
		if id, err := fileIdentity(path); err == nil && id == string(tx.get(meta, markKey)) {
			return path
		}
	}
	return ""
}

func (m marks) showRestore(tx *tx) bool {
	if tx.get(meta, markKey) == nil {
		// The store is new, or from a release without marks. A mark is then another store's.
		return m.highest > 0
	}
	return m.own(tx) == "" || tx.bucket(meta).Sequence() < m.highest
}

// RemoveMarks deletes the marks beside path, before a new store takes that name.
func RemoveMarks(path string) error {
	m, err := readMarks(path)
	for _, mark := range m.paths {
		err = errors.Join(err, os.Remove(mark))
	}
	return err
}

// markAsCopy makes the next Recover take the store for a restored one.
func (tx *tx) markAsCopy() error {
	tx.put(meta, markKey, []byte(noMark))
	return nil
}

// noticeOldBackup recognises a backup of a release without marks, before a commit
// destroys the evidence: bbolt's WriteTo gives both headers the same tree, and ends
// the file at its last page. A store in use has neither.
func (tx *tx) noticeOldBackup() error {
	if tx.get(meta, markKey) != nil {
		return nil
	}
	const from, to = pageHeader + 16, pageHeader + 48 // root, list of free pages, number of pages
	pageSize := tx.bolt.DB().Info().PageSize
	headers := make([]byte, 2*pageSize)
	if _, err := tx.db.file.ReadAt(headers, 0); err != nil {
		return err
	}
	info, err := tx.db.file.Stat()
	if err != nil || info.Size() != tx.bolt.Size() || !bytes.Equal(headers[from:to], headers[pageSize:][from:to]) {
		return err
	}
	return tx.markAsCopy()
}

// Recover implements restore.Store. From its return until Close, the mark follows each commit.
func (db *DB) Recover(ctx context.Context, skip func(lastID uint64) uint64, hold func(context.Context) error) error {
	m, err := readMarks(db.path)
	if err != nil {
		return err
	}
	var own string
	restored, err := updateWith(ctx, db, func(tx *tx) (bool, error) {
		if !m.showRestore(tx) {
			own = m.own(tx)
			return false, nil
		}
		db.startCooldowns(tx, []string{allCooldowns}, 0)
		for _, b := range []bucket{jobs, events} {
			tx.reserveNumbers(b, skip(tx.bucket(b).Sequence()))
		}
		for k := tx.firstKey(schedules, nil); k != nil; k = tx.firstKey(schedules, nil) {
			tx.delete(schedules, k)
		}
		return true, tx.markAsCopy()
	})
	if err == nil && restored {
		err = hold(ctx)
	}
	if err == nil && own == "" {
		own, err = createMark(db.path)
	}
	if err != nil {
		return err
	}
	return db.follow(ctx, own, m)
}

// createMark makes a mark with the number 0, which no store is behind. So a crash before
// the store knows the mark changes nothing.
func createMark(store string) (string, error) {
	path := markPath(store, 0)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	return path, fsutil.Create(path, fsutil.Bytes(nil))
}

// follow makes own the store's only mark.
func (db *DB) follow(ctx context.Context, own string, old marks) error {
	id, err := fileIdentity(own)
	if err != nil {
		return err
	}
	err = db.update(ctx, func(tx *tx) error {
		tx.put(meta, markKey, []byte(id))
		tx.reserveNumbers(meta, old.highest)
		db.mark = own
		return nil
	})
	if err != nil {
		return err
	}
	for _, path := range old.paths {
		if path != own {
			err = errors.Join(err, os.Remove(path))
		}
	}
	// Later renames need not be durable, because a mark that is behind accuses no store.
	return errors.Join(err, fsutil.SyncDir(filepath.Dir(db.path)))
}

// commitAndMark commits, and then moves the mark, which is thus never ahead of its store.
func (db *DB) commitAndMark(tx *tx) error {
	if db.mark == "" {
		return tx.bolt.Commit()
	}
	next := markPath(db.path, tx.nextNumber(meta))
	if err := tx.bolt.Commit(); err != nil {
		return err
	}
	// The write is on disk, so it must not be reported as failed. The next commit tries again.
	if os.Rename(db.mark, next) == nil {
		db.mark = next
	}
	return nil
}

package sink

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// sqliteOptions take the write lock at BEGIN, where the busy timeout applies.
const sqliteOptions = "_txlock=immediate&_pragma=busy_timeout(4000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)"

// A sqliteSink writes to the file that is at path now. It reconnects when the file
// changes, because a connection to a deleted file accepts rows that nobody can read.
type sqliteSink struct {
	path    string
	dialect dialect

	lock   fileLock // guards the fields below
	table  *table
	opened fs.FileInfo
}

func newSQLite(path, syncName string) *sqliteSink {
	return &sqliteSink{path: path, lock: newFileLock(), dialect: dialect{
		name: quote(syncName, `"`),
		schema: `(
	session     TEXT NOT NULL,
	id          TEXT NOT NULL,
	modified_at TEXT,
	synced_at   TEXT NOT NULL,
	data        TEXT NOT NULL,
	PRIMARY KEY (session, id)
)`,
		noRows:   "SELECT NULL, NULL, NULL, NULL, NULL WHERE false",
		conflict: fmt.Sprintf(onConflict, quote(syncName, `"`)),
		maxRows:  25, // the driver binds parameters in quadratic time
		param:    questionMark,
		time:     sortableTime,
		classify: classifySQLiteError,
	}}
}

func (s *sqliteSink) Write(ctx context.Context, records []Record) error {
	// The write may continue after this call returns, when the caller may reuse the records.
	records = slices.Clone(records)
	for i := range records {
		records[i].Data = slices.Clone(records[i].Data)
	}
	return s.withTable(ctx, func(t *table) error { return t.Write(ctx, records) })
}

func (s *sqliteSink) Check(ctx context.Context) error {
	return s.withTable(ctx, func(t *table) error { return t.Check(ctx) })
}

func (s *sqliteSink) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return s.lock.run(ctx, s.disconnect)
}

func (s *sqliteSink) withTable(ctx context.Context, do func(*table) error) error {
	return s.lock.run(ctx, func() error {
		if s.table == nil || !isSameFile(s.path, s.opened) {
			if err := s.connect(); err != nil {
				return err
			}
		}
		err := do(s.table)
		if s.opened == nil {
			// If this fails, the next call reconnects.
			s.opened, _ = os.Stat(s.path)
		}
		return err
	})
}

func (s *sqliteSink) connect() error {
	if err := errors.Join(s.disconnect(), makeDir(filepath.Dir(s.path))); err != nil {
		return err
	}
	uri := url.URL{
		Scheme:   "file",
		Path:     "/" + strings.TrimPrefix(filepath.ToSlash(s.path), "/"),
		RawQuery: sqliteOptions,
	}
	db, err := sql.Open("sqlite", uri.String())
	if err != nil {
		return err
	}
	s.table = newTable(db, s.dialect)
	return nil
}

func (s *sqliteSink) disconnect() error {
	connected := s.table
	s.table = nil
	s.opened = nil
	if connected == nil {
		return nil
	}
	return connected.Close()
}

func classifySQLiteError(err error) errorClass {
	sqliteErr, ok := errors.AsType[*sqlite.Error](err)
	switch {
	case ok && sqliteErr.Code()&0xff == sqlite3.SQLITE_BUSY:
		return classConflict
	case ok && strings.Contains(sqliteErr.Error(), "no such table"): // SQLite has no code for this
		return classMissingTable
	}
	return classOther
}

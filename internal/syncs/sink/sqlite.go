package sink

import (
	"context"
	"database/sql"
	"errors"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// sqliteOptions take the write lock at BEGIN, where the busy timeout applies. With
// secure_delete, what a drop or a purge removes is also overwritten.
const sqliteOptions = "_txlock=immediate&_pragma=busy_timeout(4000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_pragma=secure_delete(ON)"

// A sqliteSink writes to the file that is at path now. It reconnects when the file
// changes, because a connection to a deleted file accepts rows that nobody can read.
type sqliteSink struct {
	path       string
	dialect    dialect
	mapper     *Mapper
	neverMarks bool

	lock   fileLock // guards the fields below
	table  sqlBackend
	db     *sql.DB // of table
	opened fs.FileInfo
}

func newSQLite(path, name string, mapper *Mapper) *sqliteSink {
	return &sqliteSink{path: path, mapper: mapper, lock: newFileLock(), dialect: dialect{
		name:  quote(name, `"`),
		alias: " AS stored",
		schema: `(
	session     TEXT NOT NULL,
	id          TEXT NOT NULL,
	modified_at TEXT,
	synced_at   TEXT NOT NULL,
	data        TEXT NOT NULL,
	deleted_at  TEXT,
	PRIMARY KEY (session, id)
)`,
		timeType:     "TEXT",
		shortText:    anyLength,
		conflict:     onConflict("unixepoch(%s) > unixepoch(%s) + 86400"),
		maxRows:      25, // the driver binds parameters in quadratic time
		param:        questionMark,
		time:         sortableTime,
		isEmbedded:   true,
		tableOptions: "SELECT ' WITHOUT ROWID'", // one tree less to write
		classify:     classifySQLiteError,
	}}
}

func (s *sqliteSink) Write(ctx context.Context, records []Record, opts WriteOptions) (int, error) {
	// The write may continue after this call returns, when the caller may reuse the records.
	records = slices.Clone(records)
	for i := range records {
		records[i].Data = slices.Clone(records[i].Data)
	}
	return withTable(ctx, s, func(t sqlBackend) (int, error) { return t.Write(ctx, records, opts) })
}

func (s *sqliteSink) Check(ctx context.Context) error {
	_, err := withTable(ctx, s, func(t sqlBackend) (struct{}, error) { return struct{}{}, t.Check(ctx) })
	return err
}

func (s *sqliteSink) IsEmpty(ctx context.Context, session string) (bool, error) {
	return withTable(ctx, s, func(t sqlBackend) (bool, error) { return t.IsEmpty(ctx, session) })
}

func (s *sqliteSink) IDs(ctx context.Context, session, after string, limit int) ([]string, error) {
	return withTable(ctx, s, func(t sqlBackend) ([]string, error) { return t.IDs(ctx, session, after, limit) })
}

func (s *sqliteSink) Migrate(ctx context.Context) (string, error) {
	return withTable(ctx, s, func(t sqlBackend) (string, error) { return t.Migrate(ctx) })
}

func (s *sqliteSink) Versions(ctx context.Context, session string, ids []string) (map[string]Record, error) {
	return withTable(ctx, s, func(t sqlBackend) (map[string]Record, error) { return t.Versions(ctx, session, ids) })
}

func (s *sqliteSink) DeleteSession(ctx context.Context, session string) (int64, error) {
	return withTable(ctx, s, func(t sqlBackend) (int64, error) {
		deleted, err := t.DeleteSession(ctx, session)
		if err != nil {
			return 0, err
		}
		return deleted, s.emptyLog(ctx)
	})
}

// emptyLog removes the old versions of pages, which stay in the file and in its log
// until a checkpoint. It needs the lock, and a connection.
func (s *sqliteSink) emptyLog(ctx context.Context) error {
	var isBusy bool
	var logged, moved int
	if err := s.db.QueryRowContext(ctx, "PRAGMA wal_checkpoint(TRUNCATE)").Scan(&isBusy, &logged, &moved); err != nil || !isBusy {
		return err
	}
	return errors.New("another program is in a transaction, so the file still holds what was removed")
}

func (s *sqliteSink) UnknownValues(ctx context.Context) ([]string, error) {
	return withTable(ctx, s, func(t sqlBackend) ([]string, error) { return t.UnknownValues(ctx) })
}

func (s *sqliteSink) MoveRows(ctx context.Context, formerApp string) error {
	_, err := withTable(ctx, s, func(t sqlBackend) (struct{}, error) { return struct{}{}, t.MoveRows(ctx, formerApp) })
	return err
}

func (s *sqliteSink) Classify(err error) errorClass { return classifySQLiteError(err) }

func (s *sqliteSink) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return s.lock.run(ctx, s.disconnect)
}

func withTable[T any](ctx context.Context, s *sqliteSink, do func(sqlBackend) (T, error)) (T, error) {
	var value T
	err := s.lock.run(ctx, func() (err error) {
		if s.table == nil || !isSameFile(s.path, s.opened) {
			if err := s.connect(); err != nil {
				return err
			}
		}
		value, err = do(s.table)
		if s.opened == nil {
			// If this fails, the next call reconnects.
			s.opened, _ = os.Stat(s.path)
		}
		return err
	})
	if err != nil {
		// do may still be running, so value must not be read.
		var zero T
		return zero, err
	}
	return value, nil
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
	s.db = db
	t := newTable(db, s.dialect)
	t.neverMarks = s.neverMarks
	s.table = withMapper(t, s.mapper)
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
	if !ok {
		return classOther
	}
	switch code := sqliteErr.Code(); {
	case code&0xff == sqlite3.SQLITE_BUSY:
		return classConflict
	case code == sqlite3.SQLITE_CONSTRAINT_NOTNULL: // a column that was added without a default
		return classOther
	case code&0xff == sqlite3.SQLITE_CONSTRAINT:
		return classBadRecord
	case code == sqlite3.SQLITE_TOOBIG:
		return classTooLarge
	// SQLite has no codes for the rest.
	case strings.Contains(sqliteErr.Error(), "no such table"):
		return classMissingTable
	case strings.Contains(sqliteErr.Error(), "no such column") && strings.Contains(sqliteErr.Error(), "deleted_at"):
		return classMissingColumn
	case strings.Contains(sqliteErr.Error(), "malformed JSON"): // nested too deep for an index on a field
		return classBadRecord
	}
	return classOther
}

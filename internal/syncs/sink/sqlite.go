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

// sqliteOptions take the write lock at BEGIN, where the busy time-out applies.
const sqliteOptions = "_txlock=immediate&_pragma=busy_timeout(4000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)"

// sqliteFile is a table in whichever file is at path now: a connection kept to
// a deleted file would go on accepting rows that nobody can read.
type sqliteFile struct {
	path    string
	dialect dialect

	turn   turn // guards the rest
	table  *table
	opened fs.FileInfo
}

func newSQLite(path, sync string) *sqliteFile {
	return &sqliteFile{path: path, turn: newTurn(), dialect: dialect{
		name: quote(sync, `"`),
		schema: `(
	session     TEXT NOT NULL,
	id          TEXT NOT NULL,
	modified_at TEXT,
	synced_at   TEXT NOT NULL,
	data        TEXT NOT NULL,
	PRIMARY KEY (session, id)
)`,
		noRows:   "SELECT NULL, NULL, NULL, NULL, NULL WHERE false",
		conflict: fmt.Sprintf(onConflict, quote(sync, `"`)),
		maxRows:  25, // the driver binds parameters in quadratic time
		param:    questionMark,
		time:     sortableTime,
		classify: sqliteFault,
	}}
}

func (s *sqliteFile) Write(ctx context.Context, records []Record) error {
	// The work may outlive this call, after which the records are the caller's again.
	records = slices.Clone(records)
	for i := range records {
		records[i].Data = slices.Clone(records[i].Data)
	}
	return s.use(ctx, func(t *table) error { return t.Write(ctx, records) })
}

func (s *sqliteFile) Check(ctx context.Context) error {
	return s.use(ctx, func(t *table) error { return t.Check(ctx) })
}

func (s *sqliteFile) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return s.turn.run(ctx, s.disconnect)
}

func (s *sqliteFile) use(ctx context.Context, do func(*table) error) error {
	return s.turn.run(ctx, func() error {
		if s.table == nil || !isAt(s.path, s.opened) {
			if err := s.connect(); err != nil {
				return err
			}
		}
		err := do(s.table)
		if s.opened == nil {
			// Should this fail, the next call connects afresh.
			s.opened, _ = os.Stat(s.path)
		}
		return err
	})
}

func (s *sqliteFile) connect() error {
	if err := errors.Join(s.disconnect(), makeDir(filepath.Dir(s.path))); err != nil {
		return err
	}
	uri := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(s.path), "/"), RawQuery: sqliteOptions}
	db, err := sql.Open("sqlite", uri.String())
	if err != nil {
		return err
	}
	s.table = newTable(db, s.dialect)
	return nil
}

func (s *sqliteFile) disconnect() error {
	t := s.table
	if s.table, s.opened = nil, nil; t == nil {
		return nil
	}
	return t.Close()
}

func sqliteFault(err error) fault {
	e, ok := errors.AsType[*sqlite.Error](err)
	switch {
	case ok && e.Code()&0xff == sqlite3.SQLITE_BUSY:
		return faultRival
	case ok && strings.Contains(e.Error(), "no such table"): // it has no code of its own
		return faultNoTable
	}
	return faultOther
}

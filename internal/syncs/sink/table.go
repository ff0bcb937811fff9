package sink

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// statementBytes keeps a statement inside MySQL's packet limit.
	statementBytes = 1 << 20
	// maxTries and tryPause give way to a rival writer for about a second.
	maxTries = 10
	tryPause = 20 * time.Millisecond
	// abandoned is the silence after which a server is told to end a transaction.
	// Else a host that died in one would keep its rows locked against the daemon
	// that takes over.
	abandoned = 10 * time.Second
)

// A fault is what a database's error calls for.
type fault int

const (
	faultOther   fault = iota
	faultNoTable       // create it
	faultRival         // another writer got there first: try again
)

// A dialect is all that differs between the databases.
type dialect struct {
	name     string // of the table, quoted
	schema   string // what follows the name in CREATE TABLE
	begin    string // run first in each transaction, if set
	noRows   string // a query for five columns and no rows
	conflict string // what makes an INSERT an upsert
	maxRows  int    // in one statement
	param    func(n int) string
	time     func(time.Time) string
	classify func(error) fault
}

// table is a sink in an SQL database.
type table struct {
	dialect
	db *sql.DB
}

func newTable(db *sql.DB, d dialect) *table {
	// One connection a sync: its writers queue here rather than in the server.
	db.SetMaxOpenConns(1)
	// Firewalls drop idle connections without a word, and so is MySQL told to.
	db.SetConnMaxIdleTime(abandoned / 2)
	return &table{dialect: d, db: db}
}

// onConflict is the upsert of PostgreSQL and SQLite. A comparison with an
// unknown time is null, and so lets the new row in.
const onConflict = `ON CONFLICT (session, id) DO UPDATE
	SET modified_at = excluded.modified_at, synced_at = excluded.synced_at, data = excluded.data
	WHERE (excluded.modified_at < %s.modified_at) IS NOT TRUE`

// sortableTime is RFC 3339 in UTC at a fixed width, so that text order is time order.
func sortableTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000Z") }

// quote makes name an SQL identifier, between two quote marks.
func quote(name, mark string) string {
	return mark + strings.ReplaceAll(name, mark, mark+mark) + mark
}

func questionMark(int) string { return "?" }

func (t *table) Write(ctx context.Context, records []Record) error {
	records = latest(records)
	return t.transact(ctx, func(tx *sql.Tx) error {
		for rest := records; len(rest) > 0; {
			values, args, n := t.values(rest)
			if _, err := tx.ExecContext(ctx, t.upsert(values), args...); err != nil {
				return err
			}
			rest = rest[n:]
		}
		return nil
	})
}

// Check upserts no rows, which takes the same rights and columns as a write.
func (t *table) Check(ctx context.Context) error {
	return t.transact(ctx, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, t.upsert(t.noRows))
		return err
	})
}

func (t *table) Close() error { return t.db.Close() }

func (t *table) upsert(rows string) string {
	return "INSERT INTO " + t.name + " (session, id, modified_at, synced_at, data) " + rows + " " + t.conflict
}

// values returns the VALUES clause of the first n records, as many as fit a statement.
func (t *table) values(records []Record) (clause string, args []any, n int) {
	var rows []string
	size := 0
	for _, r := range records[:min(len(records), t.maxRows)] {
		if size += len(r.Data); size > statementBytes && len(rows) > 0 {
			break
		}
		var params [5]string
		for i := range params {
			params[i] = t.param(len(args) + i + 1)
		}
		rows = append(rows, "("+strings.Join(params[:], ",")+")")
		modified := sql.NullString{String: t.time(r.ModifiedAt), Valid: !r.ModifiedAt.IsZero()}
		args = append(args, r.Session, r.ID, modified, t.time(r.SyncedAt), string(r.Data))
	}
	return "VALUES " + strings.Join(rows, ","), args, len(rows)
}

// transact commits work, which must be safe to repeat. The table is created
// only once found missing, so a user without that right can use one that exists.
func (t *table) transact(ctx context.Context, work func(*sql.Tx) error) error {
	// A connection kept from an earlier call may have died since.
	mayBeStale := t.db.Stats().OpenConnections > 0
	for try := 1; ; try++ {
		err := t.commit(ctx, work)
		if err == nil || try == maxTries || vetoed(ctx) != nil {
			return err
		}
		if t.classify(err) == faultNoTable {
			if _, err = t.db.ExecContext(ctx, "CREATE TABLE IF NOT EXISTS "+t.name+" "+t.schema); err == nil {
				continue
			}
			err = fmt.Errorf("cannot create the table %s: %w", t.name, err)
		}
		if t.classify(err) != faultRival && !mayBeStale {
			return err
		}
		mayBeStale = false
		select {
		case <-ctx.Done():
			return err
		case <-time.After(time.Duration(try) * tryPause):
		}
	}
}

func (t *table) commit(ctx context.Context, work func(*sql.Tx) error) error {
	tx, err := t.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if t.begin != "" {
		if _, err := tx.ExecContext(ctx, t.begin); err != nil {
			return err
		}
	}
	if err := work(tx); err != nil {
		return err
	}
	// The rows are locked by now, so whoever takes over after this writes later.
	if err := vetoed(ctx); err != nil {
		return err
	}
	return tx.Commit()
}

// latest keeps one version of each record, in the order of their keys. Writers
// that all lock rows in that order cannot deadlock.
func latest(records []Record) []Record {
	byKey := func(a, b Record) int {
		return cmp.Or(strings.Compare(a.Session, b.Session), strings.Compare(a.ID, b.ID))
	}
	sorted := slices.Clone(records)
	slices.SortStableFunc(sorted, byKey)
	kept := sorted[:0]
	for _, r := range sorted {
		switch last := len(kept) - 1; {
		case last < 0 || byKey(kept[last], r) != 0:
			kept = append(kept, r)
		case r.ModifiedAt.IsZero() || !r.ModifiedAt.Before(kept[last].ModifiedAt):
			kept[last] = r
		}
	}
	return kept
}

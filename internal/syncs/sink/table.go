package sink

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/util/retry"
)

const (
	// maxStatementBytes keeps a statement under the usual packet limits.
	maxStatementBytes = 1 << 20
	// idleTransactionTimeout tells a server when to end an idle transaction. Without
	// it, a host that died during a transaction would keep its rows locked, and
	// block the daemon that takes over.
	idleTransactionTimeout = 10 * time.Second
)

// conflictRetry waits about a second in all for a concurrent writer.
var conflictRetry = retry.Policy{MaxAttempts: 10, Backoff: 20 * time.Millisecond, MaxBackoff: 150 * time.Millisecond}

// A dialect is all that differs between the databases.
type dialect struct {
	name     string // the table's name, quoted
	alias    string // what follows the name in INSERT
	schema   string // what follows the name in CREATE TABLE
	begin    string // run first in each transaction, if set
	conflict upsertClause
	maxRows  int // the most rows in one statement
	param    func(n int) string
	time     func(time.Time) string
	classify func(error) errorClass

	lockRows      string // ends a SELECT whose rows are updated next
	timeType      string // of a column
	limitLockWait string // run before ALTER TABLE, if set
	commitsDDL    bool   // CREATE TABLE cannot be rolled back
	fromNothing   string // what a SELECT without a table needs before WHERE

	// For typed tables.
	isEmbedded     bool // a statement costs no round trip
	shortText      func(length int) string
	tableOptions   string // a query for what ends CREATE TABLE, if set
	typedIsolation sql.IsolationLevel
}

// noRows returns a query for some columns and no rows.
func (d dialect) noRows(columns int) string {
	nulls := make([]string, columns)
	for i := range nulls {
		nulls[i] = fmt.Sprint("NULL AS c", i)
	}
	return "SELECT " + strings.Join(nulls, ", ") + d.fromNothing + " WHERE false"
}

// A table is a sink in an SQL database.
type table struct {
	dialect
	db         *sql.DB
	app        string // whose rows these are, if the table has that column
	isolation  sql.IsolationLevel
	neverMarks bool // see Options
	// missingSchema returns the statements that create what is missing.
	missingSchema func(context.Context) ([]string, error)
	// alterFailedAt is when deleted_at could last not be added, or nil.
	alterFailedAt atomic.Pointer[time.Time]
}

func newTable(db *sql.DB, d dialect) *table {
	db.SetMaxOpenConns(maxParallel)
	db.SetMaxIdleConns(maxParallel)
	// Firewalls silently drop idle connections, and so does MySQL after wait_timeout.
	db.SetConnMaxIdleTime(idleTransactionTimeout / 2)
	return &table{dialect: d, db: db, missingSchema: func(context.Context) ([]string, error) {
		return []string{"CREATE TABLE IF NOT EXISTS " + d.name + " " + d.schema}, nil
	}}
}

// sortableTime is RFC 3339 in UTC at a fixed width, so that text order is time order.
func sortableTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000Z") }

// quote makes name an SQL identifier, between two quote marks.
func quote(name, mark string) string {
	return mark + strings.ReplaceAll(name, mark, mark+mark) + mark
}

func anyLength(int) string { return "TEXT" }

func questionMark(int) string { return "?" }

func (t *table) Write(ctx context.Context, records []Record, opts WriteOptions) (changed int, err error) {
	records = latestVersions(records)
	if len(records) > 0 && !records[0].DeletedAt.IsZero() {
		return 0, t.mark(ctx, records)
	}
	err = t.withAnyLayout(ctx, func(l layout) error {
		return t.transact(ctx, func(tx *sql.Tx) (err error) {
			if opts.CountChanges {
				if changed, err = t.countChanges(ctx, tx, l, records, "data"); err != nil {
					return err
				}
			}
			return t.upsertAll(ctx, tx, l, records)
		})
	})
	return changed, err
}

func (t *table) upsertAll(ctx context.Context, tx *sql.Tx, l layout, records []Record) error {
	for len(records) > 0 {
		values, args, count := t.values(records)
		if _, err := tx.ExecContext(ctx, t.upsert(l, values), args...); err != nil {
			return err
		}
		records = records[count:]
	}
	return nil
}

// Check upserts no rows, which needs the privileges and columns that a write cannot do without.
func (t *table) Check(ctx context.Context) error { return t.transact(ctx, t.upsertNothing(ctx)) }

func (t *table) upsertNothing(ctx context.Context) func(*sql.Tx) error {
	return func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, t.upsert(withoutMarks, t.noRows(5)))
		return err
	}
}

func (t *table) MoveRows(context.Context, string) error { return nil }

func (t *table) UnknownValues(context.Context) ([]string, error) { return nil, nil }

func (t *table) Classify(err error) errorClass { return t.classify(err) }

func (t *table) Close() error { return t.db.Close() }

func (t *table) upsert(l layout, rows string) string {
	return "INSERT INTO " + t.name + t.alias + " (session, id, modified_at, synced_at, data) " + rows + " " + t.conflict(l, []string{"session", "id"}, []string{"data"})
}

// values returns the VALUES clause of as many of the first records as fit in one
// statement, and their count.
func (t *table) values(records []Record) (clause string, args []any, count int) {
	var rows []string
	size := 0
	for _, r := range records[:min(len(records), t.maxRows)] {
		size += len(r.Data)
		if size > maxStatementBytes && len(rows) > 0 {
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

// transact commits work, which must be idempotent. It creates the table only when
// the table is missing, so a user without that privilege can use an existing one.
func (t *table) transact(ctx context.Context, work func(*sql.Tx) error) error {
	return t.retry(ctx, func() error {
		err := t.commit(ctx, work)
		if err != nil && t.classify(err) == classMissingTable && runWriteCheck(ctx) == nil {
			return t.createAndCommit(ctx, work)
		}
		return err
	})
}

// retry repeats attempt after a conflict. It also repeats it once for each
// connection from an earlier call, because those may have died.
func (t *table) retry(ctx context.Context, attempt func() error) error {
	mayBeStale := t.db.Stats().OpenConnections
	return conflictRetry.Do(ctx, func() error {
		err := attempt()
		if err == nil {
			return nil
		}
		switch class := t.classify(err); {
		case runWriteCheck(ctx) != nil, class == classMissingColumn:
			return retry.Permanent(err)
		case class == classConflict, class == classMissingTable:
			return err
		case mayBeStale > 0 && !class.blamesRecords():
			mayBeStale--
			return err
		}
		return retry.Permanent(err)
	})
}

func (t *table) createAndCommit(ctx context.Context, work func(*sql.Tx) error) error {
	if err := t.create(ctx, false); err != nil {
		return err
	}
	return t.commit(ctx, work)
}

func (t *table) commit(ctx context.Context, work func(*sql.Tx) error) error {
	tx, err := t.db.BeginTx(ctx, &sql.TxOptions{Isolation: t.isolation})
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
	// The rows are locked by now, so a daemon that takes over after this check writes later.
	if err := runWriteCheck(ctx); err != nil {
		return err
	}
	return tx.Commit()
}

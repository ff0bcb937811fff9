package sink

import (
	"context"
	"database/sql"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/signpace/signpace/internal/jsonpath"
)

// maxUnknownValues is enough for a message.
const maxUnknownValues = 5

// typedTables are a sink in an SQL database that keeps what a [Mapper] makes of the
// records. They mark nothing as deleted: a sale stays a fact when its list forgets it.
type typedTables struct {
	*table
	*Mapper
}

// withMapper returns the backend that uses t's connections. mapper may be nil.
func withMapper(t *table, mapper *Mapper) sqlBackend {
	if mapper == nil {
		return t
	}
	typed := &typedTables{t, mapper}
	t.app = mapper.App
	t.missingSchema = typed.schemaStatements
	t.isolation = t.typedIsolation
	return typed
}

func (t *typedTables) Write(ctx context.Context, records []Record, opts WriteOptions) (changed int, err error) {
	records = latestVersions(records)
	err = t.transact(ctx, func(tx *sql.Tx) (err error) {
		if opts.CountChanges {
			if changed, err = t.countChanges(ctx, tx, withoutMarks, records, t.summarySQL()); err != nil {
				return err
			}
		}
		for ofSession := range bySession(records) {
			if err := t.writeSession(ctx, tx, ofSession); err != nil {
				return err
			}
		}
		return nil
	})
	return changed, err
}

func (t *typedTables) writeSession(ctx context.Context, tx *sql.Tx, records []Record) error {
	args := make([]any, 0, len(records)*len(t.Table.allColumns()))
	for _, r := range records {
		args = t.appendArgs(append(args, t.App, r.Session, r.ID), r.mapped.Values...)
		args = t.appendArgs(args, TimeValue(r.ModifiedAt), TimeValue(r.SyncedAt))
	}
	written, err := t.insert(ctx, tx, t.Table, args)
	if err != nil || t.Child == nil {
		return err
	}
	session := records[0].Session
	if written == nil {
		// The upsert has locked the rows, so they show which records won, whoever else is writing.
		stored, err := t.lookUp(ctx, tx, withoutMarks, session, idsOf(records), "NULL")
		if err != nil {
			return err
		}
		for _, r := range records {
			written = append(written, !isStale(r, stored[r.ID]))
		}
	}
	winners := make([]Record, 0, len(records))
	for i, r := range records {
		if written[i] {
			winners = append(winners, r)
		}
	}
	return t.replaceChildren(ctx, tx, session, winners)
}

func (t *typedTables) replaceChildren(ctx context.Context, tx *sql.Tx, session string, winners []Record) error {
	for ids := range slices.Chunk(idsOf(winners), t.maxRows) {
		where, args := t.whereIn(nil, session, t.Child.Key[0], ids)
		if _, err := tx.ExecContext(ctx, "DELETE FROM "+t.Child.Name+where, args...); err != nil {
			return err
		}
	}
	var args []any
	for _, r := range winners {
		for _, child := range r.mapped.Children {
			args = t.appendArgs(append(args, t.App, session, r.ID), child...)
		}
	}
	_, err := t.insert(ctx, tx, *t.Child, args)
	return err
}

// insert writes rows, whose values follow each other in args. It says which were written
// only if each had its own statement.
func (t *typedTables) insert(ctx context.Context, tx *sql.Tx, table Table, args []any) (written []bool, err error) {
	width := len(table.allColumns())
	if t.isEmbedded {
		return execEach(ctx, tx, t.insertStatement(table, t.placeholders(width, width)), slices.Chunk(args, width))
	}
	// As many parameters as a statement for JSON has.
	for chunk := range slices.Chunk(args, t.maxRows*5/width*width) {
		if _, err := tx.ExecContext(ctx, t.insertStatement(table, t.placeholders(len(chunk), width)), chunk...); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// execEach parses a statement once, and runs it for each row.
func execEach(ctx context.Context, tx *sql.Tx, query string, rows iter.Seq[[]any]) (written []bool, err error) {
	statement, err := tx.PrepareContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer statement.Close()
	// The driver would watch ctx with a goroutine for each row. The transaction ends with it anyway.
	ctx = context.WithoutCancel(ctx)
	for row := range rows {
		result, err := statement.ExecContext(ctx, row...)
		if err != nil {
			return nil, err
		}
		count, err := result.RowsAffected()
		if err != nil {
			return nil, err
		}
		written = append(written, count > 0)
	}
	return written, nil
}

// placeholders returns a VALUES clause of count parameters, with width of them to a row.
func (d dialect) placeholders(count, width int) string {
	var values strings.Builder
	for i := range count {
		switch {
		case i == 0:
			values.WriteString("VALUES (")
		case i%width == 0:
			values.WriteString("),(")
		default:
			values.WriteByte(',')
		}
		values.WriteString(d.param(i + 1))
	}
	return values.String() + ")"
}

func (t *typedTables) insertStatement(table Table, rows string) string {
	statement := "INSERT INTO " + table.Name + t.alias + " (" + strings.Join(namesOf(table.allColumns()), ", ") + ") " + rows
	if table.IsChild {
		return statement
	}
	return statement + " " + t.conflict(withoutMarks, table.primaryKey(), namesOf(table.Columns))
}

func (t *typedTables) ownTables() []Table {
	if t.Child == nil {
		return []Table{t.Table}
	}
	return []Table{t.Table, *t.Child}
}

func (t *typedTables) insertNothing(ctx context.Context) func(*sql.Tx) error {
	return func(tx *sql.Tx) error {
		for _, table := range t.ownTables() {
			none := t.noRows(len(table.allColumns()))
			if _, err := tx.ExecContext(ctx, t.insertStatement(table, none)); err != nil {
				return err
			}
		}
		return nil
	}
}

func (t *typedTables) Check(ctx context.Context) error { return t.transact(ctx, t.insertNothing(ctx)) }

func (t *typedTables) Probe(ctx context.Context) error { return t.probe(ctx, t.insertNothing(ctx)) }

// Migrate creates the tables even if no record has come, so that queries work.
func (t *typedTables) Migrate(ctx context.Context) (string, error) {
	return "", t.retry(ctx, func() error { return t.create(ctx, false) })
}

// IsEmpty also holds if only the children are lost, so that they are copied again too.
func (t *typedTables) IsEmpty(ctx context.Context, session string) (bool, error) {
	isEmpty, err := t.table.IsEmpty(ctx, session)
	if err != nil || isEmpty || t.Child == nil {
		return isEmpty, err
	}
	children, args := t.whereSession(nil, session)
	parents, args := t.whereSession(args, session)
	query := "SELECT NOT EXISTS (SELECT 1 FROM " + t.Child.Name + children + ")" +
		" AND EXISTS (SELECT 1 FROM " + t.name + parents + " AND " + t.ParentWhere + ")"
	isEmpty = true // if the table is missing
	err = t.read(ctx, func() error { return t.db.QueryRowContext(ctx, query, args...).Scan(&isEmpty) })
	return isEmpty, err
}

func (t *typedTables) Versions(ctx context.Context, session string, ids []string) (stored map[string]Record, err error) {
	err = t.read(ctx, func() error {
		stored, err = t.lookUp(ctx, t.db, withoutMarks, session, ids, "NULL")
		return err
	})
	return stored, err
}

func (t *typedTables) IDs(context.Context, string, string, int) ([]string, error) { return nil, nil }

func (t *typedTables) Scrub(context.Context, string, string, []jsonpath.Path) (string, error) {
	return "", nil
}

// DeleteSession counts records, not their parts.
func (t *typedTables) DeleteSession(ctx context.Context, session string) (deleted int64, err error) {
	where, args := t.whereSession(nil, session)
	err = t.transact(ctx, func(tx *sql.Tx) error {
		for _, table := range t.ownTables() {
			result, err := tx.ExecContext(ctx, "DELETE FROM "+table.Name+where, args...)
			if err == nil && !table.IsChild {
				deleted, err = result.RowsAffected()
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	return deleted, err
}

func (t *typedTables) UnknownValues(ctx context.Context) (values []string, err error) {
	query := "SELECT DISTINCT coalesce(" + t.UnknownColumn + ", '') FROM " + t.name + " WHERE " + t.UnknownWhere +
		" AND app = " + t.param(1) + " ORDER BY 1 LIMIT " + strconv.Itoa(maxUnknownValues)
	err = t.read(ctx, func() error {
		rows, err := t.db.QueryContext(ctx, query, t.App)
		if err == nil {
			values, err = scanIDs(rows)
		}
		return err
	})
	return values, err
}

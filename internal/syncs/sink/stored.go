package sink

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"
)

// A querier is a database or a transaction.
type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

func (t *table) IsEmpty(ctx context.Context, session string) (bool, error) {
	found := false
	err := t.read(ctx, func() error {
		where, args := t.whereSession(nil, session)
		return t.db.QueryRowContext(ctx, "SELECT EXISTS (SELECT 1 FROM "+t.name+where+")", args...).Scan(&found)
	})
	return !found, err
}

func (t *table) Versions(ctx context.Context, session string, ids []string) (stored map[string]Record, err error) {
	err = t.withAnyLayout(ctx, func(l layout) error {
		return t.read(ctx, func() error {
			stored, err = t.lookUp(ctx, t.db, l, session, ids, "NULL")
			return err
		})
	})
	return stored, err
}

// IDs leaves out the ids that may have been repaired. The platform knows those rows by
// other ids, so they would be taken for deleted.
func (t *table) IDs(ctx context.Context, session, after string, limit int) (ids []string, err error) {
	err = t.withAnyLayout(ctx, func(l layout) error {
		query := fmt.Sprintf("SELECT id FROM %s WHERE session = %s AND id > %s AND id NOT LIKE %s AND %s ORDER BY id LIMIT %d",
			t.name, t.param(1), t.param(2), t.param(3), l.unmarked(""), limit)
		return t.read(ctx, func() error {
			rows, err := t.db.QueryContext(ctx, query, session, after, "%"+replacement+"%")
			if err == nil {
				ids, err = scanIDs(rows)
			}
			return err
		})
	})
	return ids, err
}

func scanIDs(rows *sql.Rows) (ids []string, err error) {
	defer rows.Close()
	for rows.Next() {
		var id string
		if err := rows.Scan(&id); err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, rows.Err()
}

func (t *table) DeleteSession(ctx context.Context, session string) (deleted int64, err error) {
	err = t.read(ctx, func() error {
		result, err := t.db.ExecContext(ctx, "DELETE FROM "+t.name+" WHERE session = "+t.param(1), session)
		if err == nil {
			deleted, err = result.RowsAffected()
		}
		return err
	})
	return deleted, err
}

// read runs a query, and takes a missing table for an empty one.
func (t *table) read(ctx context.Context, query func() error) error {
	return t.retry(ctx, func() error {
		if err := query(); err != nil && t.classify(err) != classMissingTable {
			return err
		}
		return nil
	})
}

// countChanges counts the records that are new or will replace different data.
// The records are sorted by key. data is the SQL for a row's Data.
func (t *table) countChanges(ctx context.Context, tx *sql.Tx, l layout, records []Record, data string) (int, error) {
	changed := 0
	for ofSession := range bySession(records) {
		stored, err := t.lookUp(ctx, tx, l, ofSession[0].Session, idsOf(ofSession), data)
		if err != nil {
			return 0, err
		}
		for _, r := range ofSession {
			old, exists := stored[r.ID]
			if !exists || !isStale(r, old) && !bytes.Equal(r.Data, old.Data) {
				changed++
			}
		}
	}
	return changed, nil
}

// bySession splits records that are sorted by key.
func bySession(records []Record) iter.Seq[[]Record] {
	return func(yield func([]Record) bool) {
		for start, end := 0, 1; end <= len(records); end++ {
			if end < len(records) && records[end].Session == records[start].Session {
				continue
			}
			if !yield(records[start:end]) {
				return
			}
			start = end
		}
	}
}

func idsOf(records []Record) []string {
	ids := make([]string, len(records))
	for i, r := range records {
		ids[i] = r.ID
	}
	return ids
}

// lookUp returns unmarked rows by id. data is the SQL for their Data.
func (t *table) lookUp(ctx context.Context, db querier, l layout, session string, ids []string, data string) (map[string]Record, error) {
	stored := map[string]Record{}
	for chunk := range slices.Chunk(ids, t.maxRows) {
		where, args := t.whereUnmarked(l, nil, session, chunk)
		query := "SELECT id, modified_at, synced_at, " + data + " FROM " + t.name + where
		rows, err := db.QueryContext(ctx, query, args...)
		if err != nil {
			return nil, err
		}
		if err := scanRows(rows, stored); err != nil {
			return nil, err
		}
	}
	return stored, nil
}

// whereUnmarked returns the clause that selects unmarked rows, and args with its arguments added.
func (t *table) whereUnmarked(l layout, args []any, session string, ids []string) (string, []any) {
	clause, args := t.whereIn(args, session, "id", ids)
	return clause + " AND " + l.unmarked(""), args
}

func (t *table) whereIn(args []any, session, column string, values []string) (string, []any) {
	clause, args := t.whereSession(args, session)
	params := make([]string, len(values))
	for i, value := range values {
		args = append(args, value)
		params[i] = t.param(len(args))
	}
	return clause + " AND " + column + " IN (" + strings.Join(params, ",") + ")", args
}

func (t *table) whereSession(args []any, session string) (string, []any) {
	args = append(args, session)
	clause := " WHERE session = " + t.param(len(args))
	if t.app != "" {
		args = append(args, t.app)
		clause += " AND app = " + t.param(len(args))
	}
	return clause, args
}

func scanRows(rows *sql.Rows, into map[string]Record) error {
	defer rows.Close()
	for rows.Next() {
		var r Record
		var modified, synced sql.NullString
		if err := rows.Scan(&r.ID, &modified, &synced, (*[]byte)(&r.Data)); err != nil {
			return err
		}
		r.ModifiedAt = parseStoredTime(modified.String)
		r.SyncedAt = parseStoredTime(synced.String)
		into[r.ID] = r
	}
	return rows.Err()
}

// parseStoredTime returns zero for a null, and for text that no sink wrote.
func parseStoredTime(text string) time.Time {
	for _, layout := range []string{time.RFC3339, time.DateTime} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC()
		}
	}
	return time.Time{}
}

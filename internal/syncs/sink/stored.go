package sink

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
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
		query := "SELECT EXISTS (SELECT 1 FROM " + t.name + " WHERE session = " + t.param(1) + ")"
		return t.db.QueryRowContext(ctx, query, session).Scan(&found)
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
// The records are sorted by key.
func (t *table) countChanges(ctx context.Context, tx *sql.Tx, l layout, records []Record) (int, error) {
	changed := 0
	for len(records) > 0 {
		session := records[0].Session
		var ids []string
		for len(ids) < len(records) && records[len(ids)].Session == session {
			ids = append(ids, records[len(ids)].ID)
		}
		stored, err := t.lookUp(ctx, tx, l, session, ids, "data")
		if err != nil {
			return 0, err
		}
		for _, r := range records[:len(ids)] {
			old, exists := stored[r.ID]
			if !exists || !isStale(r, old) && !bytes.Equal(r.Data, old.Data) {
				changed++
			}
		}
		records = records[len(ids):]
	}
	return changed, nil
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
	args = append(args, session)
	clause := " WHERE " + l.unmarked("") + " AND session = " + t.param(len(args))
	params := make([]string, len(ids))
	for i, id := range ids {
		args = append(args, id)
		params[i] = t.param(len(args))
	}
	return clause + " AND id IN (" + strings.Join(params, ",") + ")", args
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

package sink

import (
	"bytes"
	"context"
	"database/sql"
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
	err = t.read(ctx, func() error {
		stored, err = t.lookUp(ctx, t.db, session, ids, "NULL")
		return err
	})
	return stored, err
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
func (t *table) countChanges(ctx context.Context, tx *sql.Tx, records []Record) (int, error) {
	changed := 0
	for len(records) > 0 {
		session := records[0].Session
		var ids []string
		for len(ids) < len(records) && records[len(ids)].Session == session {
			ids = append(ids, records[len(ids)].ID)
		}
		stored, err := t.lookUp(ctx, tx, session, ids, "data")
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

// lookUp returns stored rows by id. data is the SQL for their Data.
func (t *table) lookUp(ctx context.Context, db querier, session string, ids []string, data string) (map[string]Record, error) {
	stored := map[string]Record{}
	for chunk := range slices.Chunk(ids, t.maxRows) {
		args := []any{session}
		var params []string
		for _, id := range chunk {
			args = append(args, id)
			params = append(params, t.param(len(args)))
		}
		query := "SELECT id, modified_at, synced_at, " + data + " FROM " + t.name +
			" WHERE session = " + t.param(1) + " AND id IN (" + strings.Join(params, ",") + ")"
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

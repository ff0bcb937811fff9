package sink

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/json"
	"fmt"

	"github.com/signpace/signpace/internal/jsonpath"
)

// scrubRows is how many rows one transaction of a scrub reads.
const scrubRows = 200

// without returns data without the values at the paths. It does not change data.
func without(paths []jsonpath.Path, data json.RawMessage) json.RawMessage {
	if len(paths) == 0 {
		return data
	}
	text := string(data)
	for _, path := range paths {
		text = path.Remove(text)
	}
	return json.RawMessage(text)
}

// Scrub takes a turn in the queue for each page, so that writes go on meanwhile.
func (g *guardedSink) Scrub(ctx context.Context, session string) error {
	for after := ""; ; {
		last := ""
		err := g.query(ctx, func(ctx context.Context, db database) (err error) {
			last, err = db.Scrub(ctx, session, after, g.drop)
			return err
		})
		if err != nil || last == "" {
			return err
		}
		after = last
	}
}

func (s *sqliteSink) Scrub(ctx context.Context, session, after string, drop []jsonpath.Path) (string, error) {
	return withTable(ctx, s, func(t sqlBackend) (string, error) {
		last, err := t.Scrub(ctx, session, after, drop)
		if err != nil || last != "" {
			return last, err
		}
		return "", s.emptyLog(ctx)
	})
}

func (t *table) Scrub(ctx context.Context, session, after string, drop []jsonpath.Path) (last string, err error) {
	query := fmt.Sprintf("SELECT id, data FROM %s WHERE session = %s AND id > %s ORDER BY id LIMIT %d%s",
		t.name, t.param(1), t.param(2), scrubRows, t.lockRows)
	update := fmt.Sprintf("UPDATE %s SET data = %s WHERE session = %s AND id = %s", t.name, t.param(1), t.param(2), t.param(3))
	err = t.read(ctx, func() error {
		return t.commit(ctx, func(tx *sql.Tx) error {
			page, err := queryData(ctx, tx, query, session, after)
			if err != nil {
				return err
			}
			for _, r := range page {
				last = r.ID
				if clean := without(drop, r.Data); !bytes.Equal(clean, r.Data) {
					if _, err := tx.ExecContext(ctx, update, string(clean), session, r.ID); err != nil {
						return err
					}
				}
			}
			return nil
		})
	})
	return last, err
}

func queryData(ctx context.Context, tx *sql.Tx, query, session, after string) (page []Record, err error) {
	rows, err := tx.QueryContext(ctx, query, session, after)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var r Record
		if err := rows.Scan(&r.ID, (*[]byte)(&r.Data)); err != nil {
			return nil, err
		}
		page = append(page, r)
	}
	return page, rows.Err()
}

package postgres

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/internal/util/wait"
)

// The limits of one statement of EncryptOld. Other writes to its rows wait for it.
const (
	encryptRows  = 500
	encryptBytes = 4 << 20
)

// An oldTable is a table in which an older release stored values in clear.
type oldTable struct {
	name    string
	columns []oldColumn
	// before, if set, runs before each update. It takes the same row addresses.
	before string
}

type oldColumn struct {
	read    string // an expression of type bytea
	write   string // an assignment, with %s for the new value
	upgrade func([]byte) ([]byte, error)
}

// oldTables has the jobs before the events, because an event may copy from its job.
func (c codec) oldTables() []oldTable {
	value := func(v []byte) ([]byte, error) { return c.cipher.Upgrade(v), nil }
	text := func(v []byte) ([]byte, error) { return bytesOrNull(c.cipher.UpgradeText(string(v))), nil }
	history := upgradeJSON(c, envelope.History)
	plain := func(name string, upgrade func([]byte) ([]byte, error)) oldColumn {
		return oldColumn{name, name + ` = %s`, upgrade}
	}
	return []oldTable{
		{
			name:    "signpace_jobs",
			columns: []oldColumn{plain("payload", value), plain("reply", value), plain("history", history)},
			// The update's trigger locks the counts. To wait for them while it holds rows could deadlock.
			before: `SELECT signpace_count(array_agg(app), array_agg(state), array_agg(0::bigint))
				FROM signpace_jobs WHERE ctid = ANY ($1::text[]::tid[])`,
		},
		{name: "signpace_events", columns: []oldColumn{plain("payload", value), plain("reply", value), plain("last_error", text), {
			`(job ->> 'history')::bytea`, `job = job || jsonb_build_object('history', %s)`, history,
		}}},
		{name: "signpace_sessions", columns: []oldColumn{plain("record", upgradeJSON(c, envelope.Session))}},
		{name: "signpace_checkpoints", columns: []oldColumn{plain("data", value)}},
		{name: "signpace_limits", columns: []oldColumn{plain("state", value)}},
	}
}

// upgradeJSON returns the upgrade of a record in JSON. It keeps the bytes if no text changes.
func upgradeJSON[T any](c codec, convert func(T, func(string) string) T) func([]byte) ([]byte, error) {
	return func(stored []byte) ([]byte, error) {
		if stored == nil {
			return nil, nil
		}
		var record T
		if err := json.Unmarshal(stored, &record); err != nil {
			return nil, err
		}
		changed := false
		record = convert(record, func(text string) string {
			upgraded := c.cipher.UpgradeText(text)
			changed = changed || upgraded != text
			return upgraded
		})
		if !changed {
			return stored, nil
		}
		return json.Marshal(record)
	}
}

// InClear reports whether the database may hold values that an older release stored in clear.
func (s *Store) InClear(ctx context.Context) (bool, error) {
	return queryValue[bool](ctx, s, `SELECT in_clear FROM signpace_meta`)
}

// EncryptOld encrypts the values that an older release stored in clear, while daemons
// work. It is safe to interrupt and to run again. It waits for a peer that is doing the same.
func (s *Store) EncryptOld(ctx context.Context) error {
	// The connection reads whole tables, and holds the lock until it is closed.
	reader, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	defer reader.Close(context.WithoutCancel(ctx))
	if _, err := reader.Exec(ctx, `SELECT pg_advisory_lock($1, 0)`, lockEncrypt); err != nil {
		return err
	}
	if inClear, err := s.InClear(ctx); !inClear {
		return err
	}
	for _, table := range s.oldTables() {
		// A pass skips the rows that others are changing, so only one that finds nothing is the last.
		for {
			found, err := s.encryptPass(ctx, reader, table)
			if err != nil {
				return fmt.Errorf("encrypt %s: %w", table.name, err)
			}
			if !found {
				break
			}
			wait.For(ctx, nil, encryptPause)
		}
	}
	_, err = reader.Exec(ctx, `UPDATE signpace_meta SET in_clear = false`)
	return err
}

// encryptPause keeps a row that stays locked from causing a busy loop.
const encryptPause = 100 * time.Millisecond

// An oldRow is one version of a row, and the new values of its columns.
type oldRow struct {
	address, version string // ctid and xmin
	values           [][]byte
}

// encryptPass reads a table once, and reports whether it found a value in clear.
func (s *Store) encryptPass(ctx context.Context, reader *pgx.Conn, table oldTable) (found bool, err error) {
	reads := column(table.columns, func(c oldColumn) string { return c.read })
	rows, _ := reader.Query(ctx, `SELECT ctid::text, xmin::text, ARRAY[`+strings.Join(reads, ", ")+`] FROM `+table.name) // ForEachRow reports the error
	var (
		row     oldRow
		pending []oldRow
		size    int
	)
	_, err = pgx.ForEachRow(rows, []any{&row.address, &row.version, &row.values}, func() error {
		upgraded, changed, err := table.upgrade(row)
		if err != nil || !changed {
			return err
		}
		found = true
		pending = append(pending, upgraded)
		for _, value := range upgraded.values {
			size += len(value)
		}
		if len(pending) < encryptRows && size < encryptBytes {
			return nil
		}
		batch := table.update(pending)
		pending = nil
		size = 0
		return s.send(ctx, batch)
	})
	if err != nil || len(pending) == 0 {
		return found, err
	}
	return found, s.send(ctx, table.update(pending))
}

func (t oldTable) upgrade(row oldRow) (upgraded oldRow, changed bool, _ error) {
	upgraded = oldRow{address: row.address, version: row.version}
	for i, c := range t.columns {
		value, err := c.upgrade(row.values[i])
		if err != nil {
			return upgraded, false, fmt.Errorf("%s of the row at %s: %w", c.read, row.address, err)
		}
		upgraded.values = append(upgraded.values, bytes.Clone(value))
		changed = changed || !bytes.Equal(value, row.values[i])
	}
	return upgraded, changed, nil
}

// update stores the rows that have not changed since they were read. It waits for no row.
func (t oldTable) update(rows []oldRow) *pgx.Batch {
	addresses := column(rows, func(r oldRow) string { return r.address })
	args := []any{addresses, column(rows, func(r oldRow) string { return r.version })}
	var arrays, names, writes []string
	for i, c := range t.columns {
		args = append(args, column(rows, func(r oldRow) []byte { return r.values[i] }))
		arrays = append(arrays, fmt.Sprintf("$%d::bytea[]", len(args)))
		names = append(names, fmt.Sprint("value", i))
		writes = append(writes, fmt.Sprintf(c.write, names[i]))
	}
	batch := new(pgx.Batch)
	if t.before != "" {
		batch.Queue(t.before, addresses)
	}
	batch.Queue(`UPDATE `+t.name+` AS t SET `+strings.Join(writes, ", ")+`
		FROM unnest($1::text[]::tid[], $2::text[], `+strings.Join(arrays, ", ")+`) AS n (address, version, `+strings.Join(names, ", ")+`)
		WHERE t.ctid = n.address AND t.xmin::text = n.version
			AND n.address = ANY (ARRAY(SELECT ctid FROM `+t.name+` WHERE ctid = ANY ($1::text[]::tid[]) FOR UPDATE SKIP LOCKED))`, args...)
	return batch
}

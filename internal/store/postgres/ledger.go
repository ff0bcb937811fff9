package postgres

import (
	"bytes"
	"context"

	"github.com/jackc/pgx/v5"
)

// LedgerEntries implements syncs.LedgerStore.
func (s *Store) LedgerEntries(ctx context.Context, sync, session string, ids []string) ([][]byte, error) {
	read := func(row pgx.CollectableRow) ([]byte, error) {
		var stored []byte
		if err := row.Scan(&stored); err != nil {
			return nil, err
		}
		return s.decrypt("the ledger of "+sync, stored)
	}
	// The subquery looks each key up, even while the statistics say that the table is empty.
	return queryAll(ctx, s, read, `SELECT data FROM unnest($3::bytea[]) AS wanted (key),
		LATERAL (SELECT data FROM signpace_ledger WHERE sync = $1 AND session = $2 AND key = wanted.key LIMIT 1) AS found`,
		sync, session, column(ids, s.cipher.BlindIndex))
}

// ScanLedger implements syncs.LedgerStore.
func (s *Store) ScanLedger(ctx context.Context, sync, session string, after []byte, limit int) (values [][]byte, last []byte, err error) {
	read := func(row pgx.CollectableRow) ([]byte, error) {
		var stored []byte
		if err := row.Scan(&last, &stored); err != nil {
			return nil, err
		}
		return s.decrypt("the ledger of "+sync, stored)
	}
	values, err = queryAll(ctx, s, read, `SELECT key, data FROM signpace_ledger
		WHERE sync = $1 AND session = $2 AND key > coalesce($3::bytea, '') ORDER BY key LIMIT $4`, sync, session, after, limit)
	return values, last, err
}

// SaveLedgerEntries implements syncs.LedgerStore.
func (s *Store) SaveLedgerEntries(ctx context.Context, app, sync, session string, values map[string][]byte) error {
	batch := s.fencedBatch(app)
	s.queueLedgerChanges(batch, sync, session, values)
	return s.send(ctx, batch)
}

// SwapLedgerEntries implements stock.Store.
func (s *Store) SwapLedgerEntries(ctx context.Context, sync, session, guard string, old []byte, values map[string][]byte) (swapped bool, err error) {
	const lockLedger = 0x53504c // see lockSchema
	err = s.transact(ctx, func(ctx context.Context, tx pgx.Tx) error {
		var (
			read, write pgx.Batch
			stored      [][]byte
		)
		read.Queue(`SELECT pg_advisory_xact_lock($1, hashtext($2))`, lockLedger, sync)
		read.Queue(`SELECT (SELECT data FROM signpace_ledger WHERE sync = $1 AND session = $2 AND key = $3)`,
			sync, session, s.cipher.BlindIndex(guard)).Query(collect(&stored, pgx.RowTo[[]byte]))
		if err := tx.SendBatch(ctx, &read).Close(); err != nil {
			return err
		}
		current, err := s.decrypt("the ledger of "+sync, stored[0])
		if swapped = err == nil && bytes.Equal(current, old); !swapped {
			return err
		}
		s.queueLedgerChanges(&write, sync, session, values)
		return tx.SendBatch(ctx, &write).Close()
	})
	return swapped, err
}

func (s *Store) queueLedgerChanges(batch *pgx.Batch, sync, session string, values map[string][]byte) {
	var deleted, keys, stored [][]byte
	for id, value := range values {
		if key := s.cipher.BlindIndex(id); value == nil {
			deleted = append(deleted, key)
		} else {
			keys = append(keys, key)
			stored = append(stored, s.cipher.Encrypt(value))
		}
	}
	if len(deleted) > 0 {
		batch.Queue(`DELETE FROM signpace_ledger WHERE sync = $1 AND session = $2 AND key = ANY ($3)`, sync, session, deleted)
	}
	queueLedgerEntries(batch, sync, session, keys, stored)
}

func queueLedgerEntries(batch *pgx.Batch, sync, session string, keys, stored [][]byte) {
	batch.Queue(`INSERT INTO signpace_ledger SELECT $1, $2, * FROM unnest($3::bytea[], $4::bytea[])
		ON CONFLICT (sync, session, key) DO UPDATE SET data = excluded.data`, sync, session, keys, stored)
}

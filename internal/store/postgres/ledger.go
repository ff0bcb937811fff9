package postgres

import (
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
	var deleted, keys, stored [][]byte
	for id, value := range values {
		if key := s.cipher.BlindIndex(id); value == nil {
			deleted = append(deleted, key)
		} else {
			keys = append(keys, key)
			stored = append(stored, s.cipher.Encrypt(value))
		}
	}
	batch := s.fencedBatch(app)
	if len(deleted) > 0 {
		batch.Queue(`DELETE FROM signpace_ledger WHERE sync = $1 AND session = $2 AND key = ANY ($3)`, sync, session, deleted)
	}
	queueLedgerEntries(batch, sync, session, keys, stored)
	return s.send(ctx, batch)
}

func queueLedgerEntries(batch *pgx.Batch, sync, session string, keys, stored [][]byte) {
	batch.Queue(`INSERT INTO signpace_ledger SELECT $1, $2, * FROM unnest($3::bytea[], $4::bytea[])
		ON CONFLICT (sync, session, key) DO UPDATE SET data = excluded.data`, sync, session, keys, stored)
}

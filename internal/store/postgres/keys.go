package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/tokens"
)

// loadDataKey returns the database's cipher. It makes the data key if there is none.
func loadDataKey(ctx context.Context, tx pgx.Tx, keys *tokens.Keyring, isNewStore bool) (*envelope.Cipher, error) {
	var wrapped []byte
	err := tx.QueryRow(ctx, `UPDATE signpace_meta SET data_key = coalesce(data_key, $1), in_clear = in_clear OR data_key IS NULL AND NOT $2
		RETURNING data_key`, envelope.NewDataKey(keys), isNewStore).Scan(&wrapped)
	if err != nil {
		return nil, err
	}
	return envelope.Unwrap(keys, wrapped)
}

// UseKey records that the master key of that ID may be in use. If only is set, it must
// be the keyring's first key. UseKey then wraps the data key with it, and records that
// no other key is in use. The data key stays the same, so the other daemons go on.
func (s *Store) UseKey(ctx context.Context, id string, only bool) error {
	var batch pgx.Batch
	if only {
		batch.Queue(`UPDATE signpace_meta SET key_ids = ARRAY[$1], data_key = $2`, id, s.cipher.Wrap())
	} else {
		batch.Queue(`UPDATE signpace_meta SET key_ids = array_remove(key_ids, $1) || $1::text`, id)
	}
	return s.send(ctx, &batch)
}

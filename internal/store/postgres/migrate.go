package postgres

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/signpace/signpace/tokens"
)

//go:embed schema_1.sql
var schema1 string

//go:embed schema_2.sql
var schema2 string

//go:embed schema_3.sql
var schema3 string

// migrations convert the tables from each format to the next. Never change a released migration.
var migrations = [...]string{schema1, schema2, schema3}

const currentFormat = len(migrations)

// The first keys of advisory locks, which spell "SP" and a letter.
const (
	lockSchema    = 0x535053
	lockCooldowns = 0x535047
	lockSession   = 0x535054
	lockSequences = 0x53504f
	lockEncrypt   = 0x535045
	lockLanes     = 0x53504c
)

func (s *Store) migrate(ctx context.Context, keys *tokens.Keyring) error {
	keyIDs := keys.IDs()
	// There is no timeout, because building an index over many jobs takes long.
	return pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error {
		// The lock serializes daemons that start together. The later ones find nothing to do.
		if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock($1, 0)`, lockSchema); err != nil {
			return err
		}
		if err := createMeta(ctx, tx); err != nil {
			return err
		}
		restored, err := wasLoadedFromDump(ctx, tx)
		if err != nil {
			return err
		}
		var format int
		var used []string
		// A start that is refused must not touch the row; see wasLoadedFromDump.
		var read pgx.Batch
		read.Queue(`LOCK signpace_meta IN EXCLUSIVE MODE`)
		read.Queue(`INSERT INTO signpace_meta DEFAULT VALUES ON CONFLICT (only_row) DO NOTHING`)
		read.Queue(`SELECT format, key_ids FROM signpace_meta`).QueryRow(func(row pgx.Row) error { return row.Scan(&format, &used) })
		err = tx.SendBatch(ctx, &read).Close()
		if err != nil {
			return err
		}
		if format > currentFormat {
			return fmt.Errorf("it has format %d, and this release reads up to %d; run the newer signpace that wrote it", format, currentFormat)
		}
		for _, id := range used {
			if keyIDs != nil && !slices.Contains(keyIDs, id) {
				return fmt.Errorf("wrong master key: it was encrypted with key %s, and the one given is %s; give every daemon the same SIGNPACE_MASTER_KEY",
					id, strings.Join(keyIDs, ", "))
			}
		}
		if err := applyMigrations(ctx, tx, format); err != nil {
			return err
		}
		if err := s.createMark(ctx, tx, restored, format < currentFormat); err != nil {
			return err
		}
		if len(keyIDs) > 0 && !slices.Contains(used, keyIDs[0]) {
			used = append(used, keyIDs[0])
		}
		_, err = tx.Exec(ctx, `UPDATE signpace_meta SET format = $1, key_ids = $2`, currentFormat, used)
		if err != nil || keys == nil {
			return err
		}
		s.cipher, err = loadDataKey(ctx, tx, keys, format == 0)
		return err
	})
}

// createMeta creates the table that holds the format, if it is missing.
// CREATE TABLE IF NOT EXISTS would need the privilege CREATE at every start.
func createMeta(ctx context.Context, tx pgx.Tx) error {
	var exists bool
	err := tx.QueryRow(ctx, `SELECT to_regclass(quote_ident(current_schema()) || '.signpace_meta') IS NOT NULL`).Scan(&exists)
	if err != nil || exists {
		return err
	}
	_, err = tx.Exec(ctx, `CREATE TABLE signpace_meta (only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
		format integer NOT NULL DEFAULT 0, key_ids text[] NOT NULL DEFAULT '{}')`)
	if err != nil {
		return schemaError(err)
	}
	return nil
}

// schemaError explains a failure to change the tables.
func schemaError(err error) error {
	const insufficientPrivilege = "42501"
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	if ok && pgErr.Code == insufficientPrivilege {
		err = fmt.Errorf("%w; start once with a role that has CREATE on the schema and owns any signpace_ tables", err)
	}
	return fmt.Errorf("create or upgrade the tables: %w", err)
}

func applyMigrations(ctx context.Context, tx pgx.Tx, from int) error {
	if 0 < from && from < currentFormat {
		// A daemon reads the format only when it starts.
		if err := excludeDaemons(ctx, tx); err != nil {
			return fmt.Errorf("upgrade it from format %d to %d, which older releases cannot use: %w", from, currentFormat, err)
		}
	}
	for _, migration := range migrations[from:] {
		if _, err := tx.Exec(ctx, migration); err != nil {
			return schemaError(err)
		}
	}
	return nil
}

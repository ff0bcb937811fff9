package postgres

import (
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"os"

	"github.com/jackc/pgx/v5"
)

//go:embed mark.sql
var markSchema string

const (
	lockRestore = 0x535052 // see lockSchema
	// ownXID is what a row's xmin will be. It is wrong inside a savepoint.
	ownXID = `txid_current() % 4294967296`
	// microsNow is above any counter or epoch that was issued after a backup.
	microsNow = `(extract(epoch FROM clock_timestamp()) * 1000000)::bigint`
)

// A mark is the latest value of signpace_mark that this daemon has seen. It is a
// high-water mark: a database that is behind it has lost commits.
type mark struct {
	ID      string
	Counter int64
}

// KeepMarkIn makes the daemon remember the mark in a file, so that it notices a
// recovery to an earlier time that took place while it was stopped. Call it before Recover.
func (s *Store) KeepMarkIn(path string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.markFile = path
	data, _ := os.ReadFile(path) // without it, only what the database shows is noticed
	var kept mark
	if _, err := fmt.Sscan(string(data), &kept.ID, &kept.Counter); err == nil && kept.ID == s.mark.ID {
		s.mark = kept
	}
}

func (s *Store) seenMark() mark {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.mark
}

// remember ignores errors: a file that is behind accuses no database, and a daemon in a
// cluster must work without its disk. The length is fixed, so the file is never cut short.
func (s *Store) remember(m mark) {
	s.mu.Lock()
	s.mark = m
	path := s.markFile
	s.mu.Unlock()
	if file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600); err == nil {
		fmt.Fprintf(file, "%s %19d\n", m.ID, m.Counter)
		file.Close()
	}
}

// wasLoadedFromDump recognises a dump of a release without signpace_mark. Every start
// writes signpace_meta after the triggers exist, but a dump loads it before them. It
// must be called before signpace_meta is written. An update overwrites cmin even if it
// is rolled back, so cmin counts only while xmax shows that there was none.
func wasLoadedFromDump(ctx context.Context, tx pgx.Tx) (loaded bool, err error) {
	err = tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM signpace_meta AS m, pg_trigger AS t
		WHERE t.tgrelid = to_regclass('signpace_jobs') AND t.tgname = 'count_inserted' AND age(t.xmin) >= 0
		AND (age(m.xmin) > age(t.xmin) OR m.xmin = t.xmin AND m.xmax = '0' AND m.cmin::text::bigint < t.cmin::text::bigint))`).Scan(&loaded)
	return loaded, err
}

// createMark adds the table and its row, if they are missing, and reads the store's ID.
// It is no migration, because an older dump may be loaded beside a table that it does not know.
func (s *Store) createMark(ctx context.Context, tx pgx.Tx, restored, migrated bool) error {
	var exists bool
	err := tx.QueryRow(ctx, `SELECT to_regclass(quote_ident(current_schema()) || '.signpace_mark') IS NOT NULL`).Scan(&exists)
	if err != nil {
		return err
	}
	if !exists {
		if _, err := tx.Exec(ctx, markSchema); err != nil {
			return schemaError(err)
		}
	}
	// Such a dump is another store, since its migration has made a new data key.
	if _, err := tx.Exec(ctx, `DELETE FROM signpace_mark WHERE $1 AND jobs <> 'signpace_jobs'::regclass`, migrated); err != nil {
		return err
	}
	_, err = tx.Exec(ctx, `INSERT INTO signpace_mark (id, xid, jobs) SELECT $1, CASE WHEN $2 THEN 0 ELSE `+ownXID+` END, 'signpace_jobs'::regclass
		WHERE NOT EXISTS (SELECT FROM signpace_mark)`, rand.Text(), restored || exists)
	if err != nil {
		return err
	}
	return tx.QueryRow(ctx, `SELECT id FROM signpace_mark`).Scan(&s.mark.ID)
}

// queueRestored sets whether the store counts as restored.
func queueRestored(batch *pgx.Batch, restored bool) {
	batch.Queue(`UPDATE signpace_mark SET jobs = 'signpace_jobs'::regclass, xid = CASE WHEN $1 THEN 0 ELSE `+ownXID+` END`, restored)
}

// advanceMark moves the mark on, and reports false if the database has been restored.
func (s *Store) advanceMark(ctx context.Context) (bool, error) {
	var (
		batch    pgx.Batch
		advanced []mark
	)
	seen := s.seenMark()
	// With the row locked, the check sees the version that the update replaces.
	batch.Queue(`SELECT FROM signpace_mark FOR UPDATE`)
	batch.Queue(`UPDATE signpace_mark SET counter = counter + 1, xid = `+ownXID+` WHERE signpace_is_current($1, $2) RETURNING id, counter`,
		seen.ID, seen.Counter).Query(collect(&advanced, pgx.RowToStructByPos[mark]))
	if err := s.sendControl(ctx, &batch); err != nil || len(advanced) == 0 {
		return false, err
	}
	s.remember(advanced[0])
	return true, nil
}

// Recover implements restore.Store. A database can be restored under a running daemon,
// so call it before each heartbeat. Until then, no job is added or claimed.
func (s *Store) Recover(ctx context.Context, skip func(lastID uint64) uint64, hold func(context.Context) error) error {
	if isCurrent, err := s.advanceMark(ctx); err != nil || isCurrent {
		return err
	}
	// The lock belongs to a connection of its own, so it ends even if this daemon is killed.
	conn, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	defer conn.Close(context.WithoutCancel(ctx))
	if _, err := conn.Exec(ctx, `SELECT pg_advisory_lock($1, 0)`, lockRestore); err != nil {
		return err
	}
	if isCurrent, err := s.advanceMark(ctx); err != nil || isCurrent {
		return err
	}
	if err := s.beginRecovery(ctx, conn, skip); err != nil {
		return err
	}
	if err := hold(ctx); err != nil {
		return err
	}
	var batch pgx.Batch
	batch.Queue(`UPDATE signpace_mark SET counter = greatest(counter, $1, `+microsNow+`)`, s.seenMark().Counter)
	queueRestored(&batch, false)
	if err := conn.SendBatch(ctx, &batch).Close(); err != nil {
		return err
	}
	_, err = s.advanceMark(ctx)
	return err
}

// countedTriggers is the number of triggers in schemas 1 and 2 together.
const countedTriggers = 8

var (
	errLoading = errors.New("a dump is still being loaded into the database, or was loaded only in part; let pg_restore finish, or run it again")
	// The other store has a data key of its own, which only Open reads.
	errOtherStore = errors.New("the database now holds another store, or that of another release; restart this daemon")
)

func (s *Store) beginRecovery(ctx context.Context, conn *pgx.Conn, skip func(uint64) uint64) error {
	var (
		isWhole, isOther   bool
		lastJob, lastEvent uint64
	)
	// pg_restore creates the triggers after it has loaded all rows and sequences.
	err := conn.QueryRow(ctx, `SELECT EXISTS (SELECT FROM signpace_mark) AND count(*) >= $1,
			EXISTS (SELECT FROM signpace_mark WHERE id <> $2) OR EXISTS (SELECT FROM signpace_meta WHERE format <> $3),
			(SELECT last_value FROM signpace_job_ids), (SELECT last_value FROM signpace_event_ids)
		FROM pg_trigger WHERE tgrelid IN ('signpace_jobs'::regclass, 'signpace_sessions'::regclass, 'signpace_events'::regclass)`,
		countedTriggers, s.seenMark().ID, currentFormat).Scan(&isWhole, &isOther, &lastJob, &lastEvent)
	switch {
	case err != nil:
		return err
	case isOther:
		return errOtherStore
	case !isWhole:
		return errLoading
	}
	var batch pgx.Batch
	queueRestored(&batch, true) // also for the daemons that have seen no later mark
	// The backup's owner of a lease may still run. It must not pass the fence.
	batch.Queue(`UPDATE signpace_leases SET epoch = greatest(epoch + 1, ` + microsNow + `), owner = '', expires_at = '-infinity'`)
	batch.Queue(`SELECT setval('signpace_job_ids', $1), setval('signpace_event_ids', $2)`, int64(skip(lastJob)), int64(skip(lastEvent)))
	batch.Queue(`DELETE FROM signpace_ticks`)
	batch.Queue(`INSERT INTO signpace_gates VALUES ('*', clock_timestamp(), 0, $1)
		ON CONFLICT (name) DO UPDATE SET used_at = excluded.used_at`, s.name)
	return conn.SendBatch(ctx, &batch).Close()
}

package postgres

import (
	"context"
	"encoding/json"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/tokens"
)

func (c codec) readSession(row pgx.CollectableRow) (r tokens.Record, err error) {
	var record []byte
	if err := row.Scan(&record); err != nil {
		return r, err
	}
	err = json.Unmarshal(record, &r)
	return envelope.Session(r, c.cipher.DecryptText), err
}

const selectSession = `SELECT record FROM signpace_sessions WHERE app = $1 AND name = $2`

// Session implements tokens.Store.
func (s *Store) Session(ctx context.Context, app, name string) (tokens.Record, error) {
	if storable(app, name) {
		found, err := queryAll(ctx, s, s.readSession, selectSession, app, name)
		if err != nil {
			return tokens.Record{}, err
		}
		if len(found) > 0 {
			return found[0], nil
		}
	}
	return tokens.Record{}, tokens.ErrNoSession
}

// Sessions implements tokens.Store.
func (s *Store) Sessions(ctx context.Context, app, after string, limit int) ([]tokens.Record, error) {
	if !storable(app, after) {
		return nil, nil
	}
	return queryAll(ctx, s, s.readSession, `SELECT record FROM signpace_sessions WHERE app = $1 AND name > $2 ORDER BY name LIMIT $3`, app, after, limit)
}

// FirstSessions implements tokens.Store.
func (s *Store) FirstSessions(ctx context.Context, app string, by tokens.Order, limit int) ([]tokens.Record, error) {
	timeColumn := map[tokens.Order]string{tokens.ByDue: "due_at", tokens.ByTrouble: "trouble_at"}[by]
	query := `SELECT record FROM signpace_sessions WHERE app = $1 AND ` + timeColumn + ` IS NOT NULL ORDER BY ` + timeColumn + `, name LIMIT $2`
	return queryAll(ctx, s, s.readSession, query, app, limit)
}

// SessionByAlias implements tokens.Store.
func (s *Store) SessionByAlias(ctx context.Context, alias string) (string, error) {
	name, err := queryValue[string](ctx, s, `SELECT name FROM signpace_sessions WHERE aliases[1] = $1
		UNION ALL SELECT name FROM signpace_sessions WHERE aliases[2] = $1 ORDER BY name LIMIT 1`, alias)
	if err == nil && name == "" {
		err = tokens.ErrNoSession
	}
	return name, err
}

// ChangeSession implements tokens.Store. It does not check the lease, because a token
// that a former owner has just rotated is the only valid token. The manager's change
// checks the record's version instead, so it overwrites nothing newer.
func (s *Store) ChangeSession(ctx context.Context, app, name string, change func(*tokens.Record) error) (tokens.Record, error) {
	record := tokens.Record{App: app, Name: name}
	err := s.transact(ctx, func(ctx context.Context, tx pgx.Tx) error {
		var (
			read, write pgx.Batch
			found       []tokens.Record
		)
		lockSessionRow(&read, app, name)
		read.Queue(selectSession, app, name).Query(collect(&found, s.readSession))
		if err := tx.SendBatch(ctx, &read).Close(); err != nil {
			return err
		}
		if len(found) > 0 {
			record = found[0]
		}
		version := record.Version
		if err := change(&record); err != nil {
			return err
		}
		if err := s.queueSession(&write, record); err != nil {
			return err
		}
		if record.Version != version {
			write.Queue(`SELECT pg_notify($1, $2) FROM signpace_leases WHERE name = $3 AND owner <> $4`, tokensChannel, app+"/"+name, app, s.name)
		}
		return tx.SendBatch(ctx, &write).Close()
	})
	return record, err
}

// OnTokenChangedByPeer registers f, which is called when a daemon that does not own a
// session's app stores a new token for the session. The session is "" when such
// notifications for the app may have been missed. f must not block.
func (s *Store) OnTokenChangedByPeer(f func(app, session string)) { s.onPeerToken.Store(&f) }

// lockSessionRow locks a session whether or not it has a row yet.
func lockSessionRow(batch *pgx.Batch, app, name string) {
	batch.Queue(`SELECT pg_advisory_xact_lock($1, hashtext($2))`, lockSession, app+"/"+name)
}

func (c codec) queueSession(batch *pgx.Batch, r tokens.Record) error {
	record, err := json.Marshal(envelope.Session(r, c.cipher.EncryptText))
	batch.Queue(`INSERT INTO signpace_sessions VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT (app, name) DO UPDATE
		SET record = $3, aliases = $4, refused = $5, due_at = $6, trouble_at = $7, expires_at = $8`,
		r.App, r.Name, record, r.Aliases, r.Unusable(), orNull(r.DueAt), orNull(r.TroubleAt()), orNull(r.ExpiresAt))
	return err
}

// RemoveSession implements tokens.Store.
func (s *Store) RemoveSession(ctx context.Context, app, name string) error {
	var (
		batch   pgx.Batch
		removed []string
	)
	if storable(app, name) {
		lockSessionRow(&batch, app, name)
		batch.Queue(`DELETE FROM signpace_sessions WHERE app = $1 AND name = $2 RETURNING name`, app, name).Query(collect(&removed, pgx.RowTo[string]))
	}
	if err := s.send(ctx, &batch); err != nil || len(removed) > 0 {
		return err
	}
	return tokens.ErrNoSession
}

// CountSessions counts the sessions of each app by state. It implements tokens.Store.
func (s *Store) CountSessions(ctx context.Context, now time.Time) (map[string]tokens.SessionCounts, error) {
	byApp := map[string]tokens.SessionCounts{}
	_, err := queryAll(ctx, s, func(row pgx.CollectableRow) (app string, err error) {
		var (
			sessionCounts tokens.SessionCounts
			next          *time.Time
			refused       []bool
			expiries      []*time.Time
		)
		err = row.Scan(&app, &sessionCounts.Total, &next, &refused, &expiries)
		sessionCounts.NextExpiry = orZero(next)
		for i := range refused {
			sessionCounts.Count(refused[i], orZero(expiries[i]), now)
		}
		byApp[app] = sessionCounts
		return app, err
	}, `SELECT c.app, c.total, (SELECT min(expires_at) FROM signpace_sessions WHERE app = c.app AND NOT refused AND expires_at > $1), t.*
		FROM (SELECT app, sum(sessions)::bigint AS total FROM signpace_counts GROUP BY app HAVING sum(sessions) > 0) AS c,
		LATERAL (SELECT array_agg(refused), array_agg(expires_at) FROM signpace_sessions WHERE app = c.app AND trouble_at <= $1) AS t`, now)
	return byApp, err
}

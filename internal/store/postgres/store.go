// Package postgres keeps Signpace's state in PostgreSQL, for several daemons to
// share. It implements the same interfaces as package storage, and adds what
// they need to divide the work: leases, and a relay for requests.
package postgres

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/signpace/signpace/internal/store/batch"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

// patience bounds every step, so that a database that has vanished without a
// word holds nothing up for ever.
const patience = 30 * time.Second

// A Store is one daemon's view of the database. It is safe for concurrent use.
type Store struct {
	name     string        // of this daemon; no other has had it
	pool     *pgxpool.Pool // for the work
	control  *pgxpool.Pool // for the leases, which must not queue behind it
	releases *batch.Queue[*release]
	stirred  wait.Signal
	relay    relay

	foreignToken  atomic.Pointer[func(app, session string)]
	stopListening context.CancelFunc
	listening     sync.WaitGroup

	mu       sync.Mutex // guards the fields below
	epochs   map[string]int64
	watchers map[string]func(scheduler.News)
}

// CheckURL says what is wrong with a database's address, without quoting it.
func CheckURL(url string) error {
	_, err := parseURL(url)
	return err
}

// IsURL reports whether s is meant as a database's address.
func IsURL(s string) bool {
	return strings.HasPrefix(s, "postgres://") || strings.HasPrefix(s, "postgresql://")
}

func parseURL(url string) (*pgxpool.Config, error) {
	cfg, err := pgxpool.ParseConfig(url)
	// With a bare / or ? in a password, the rest of it would pass for the host or
	// the database, and be shown in errors.
	_, rest, _ := strings.Cut(url, "://")
	end := strings.IndexAny(rest, "/?#")
	if err != nil || !IsURL(url) || end >= 0 && strings.Contains(rest[end:], "@") {
		// pgx's error quotes the address, and cannot always find the password in it.
		return nil, errors.New(`it is not a PostgreSQL address; write "postgres://USER:PASSWORD@HOST/DATABASE", percent-encoding the password`)
	}
	return cfg, nil
}

// Open connects, and creates or migrates the tables. A database that has used a
// master key other than keyIDs, or has a newer format, is refused. keyIDs is
// not checked if nil.
func Open(ctx context.Context, url string, keyIDs []string) (*Store, error) {
	cfg, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname() // it only makes the name readable
	s := &Store{
		name: fmt.Sprintf("%.30s/%d/%s", host, os.Getpid(), rand.Text()[:6]), stirred: wait.NewSignal(),
		epochs: map[string]int64{}, watchers: map[string]func(scheduler.News){},
	}
	maps.Copy(cfg.ConnConfig.RuntimeParams, map[string]string{
		"application_name":              "signpace " + s.name,
		"default_transaction_isolation": "read committed",
		// A daemon that freezes or vanishes in a transaction must not keep its locks.
		"idle_in_transaction_session_timeout": "5s", "tcp_user_timeout": "10s",
		// Every query has its index, and a queue's statistics are always stale.
		"enable_seqscan": "off", "enable_bitmapscan": "off", "enable_hashjoin": "off", "enable_mergejoin": "off", "jit": "off",
		// A plan that was kept from when the queue was short would read all of it.
		"plan_cache_mode": "force_custom_plan",
	})
	if cfg.ConnConfig.ConnectTimeout == 0 {
		cfg.ConnConfig.ConnectTimeout = 5 * time.Second
	}
	if !strings.Contains(url, "pool_max_conns") {
		cfg.MaxConns = 10
	}
	control := cfg.Copy()
	control.MaxConns, control.MinConns = 2, 0
	if s.pool, err = pgxpool.NewWithConfig(ctx, cfg); err != nil {
		return nil, err
	}
	if s.control, err = pgxpool.NewWithConfig(ctx, control); err != nil {
		s.pool.Close()
		return nil, err
	}
	s.releases = batch.NewQueue(s.releaseAll)
	listenCtx, cancel := context.WithCancel(context.Background())
	s.stopListening = cancel

	var listener *pgx.Conn
	if err = s.migrate(ctx, keyIDs); err == nil {
		listener, err = s.subscribe(ctx)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("the store %s/%s: %w", cfg.ConnConfig.Host, cfg.ConnConfig.Database, err), s.Close())
	}
	s.listening.Go(func() { s.listen(listenCtx, listener) })
	return s, nil
}

// Close ends the connections. It may be called twice.
func (s *Store) Close() error {
	s.stopListening()
	s.listening.Wait()
	s.releases.Close()
	s.pool.Close()
	s.control.Close()
	return nil
}

// Ping reports whether the database answers and takes writes.
func (s *Store) Ping(ctx context.Context) error {
	readOnly, err := one[string](ctx, s, `SELECT current_setting('transaction_read_only')`)
	if err == nil && readOnly == "on" {
		return errors.New("the database is read-only")
	}
	return err
}

// send runs statements in one transaction and one round trip. No lock is then
// ever held while waiting for this daemon.
func (s *Store) send(ctx context.Context, b *pgx.Batch) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return explain(s.pool.SendBatch(ctx, b).Close())
}

// transact runs a transaction that needs this daemon's judgement half way.
func (s *Store) transact(ctx context.Context, f func(context.Context, pgx.Tx) error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return explain(pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error { return f(ctx, tx) }))
}

// all runs a query and reads its rows.
func all[T any](ctx context.Context, s *Store, read pgx.RowToFunc[T], query string, args ...any) ([]T, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	rows, _ := s.pool.Query(ctx, query, args...) // CollectRows reports the error
	list, err := pgx.CollectRows(rows, read)
	return list, explain(err)
}

// one returns a query's single value, or the zero value if it has no row.
func one[T any](ctx context.Context, s *Store, query string, args ...any) (value T, err error) {
	list, err := all(ctx, s, pgx.RowTo[T], query, args...)
	if len(list) > 0 {
		value = list[0]
	}
	return value, err
}

// ErrNotOwner is the error of a write for an app whose lease this daemon lacks.
var ErrNotOwner = errors.New("another daemon has taken the app over")

func explain(err error) error {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == "SP001" {
		return ErrNotOwner
	}
	return err
}

// storable reports whether PostgreSQL can hold the texts. What it cannot hold
// is the name of nothing.
func storable(texts ...string) bool {
	for _, t := range texts {
		if !utf8.ValidString(t) || strings.ContainsRune(t, 0) {
			return false
		}
	}
	return true
}

// orNull makes the zero time NULL, and orZero turns it back.
func orNull(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}

func orZero(t *time.Time) time.Time {
	if t == nil {
		return time.Time{}
	}
	return *t
}

// Package postgres keeps Signpace's state in PostgreSQL, for several daemons to
// share. It implements the same interfaces as package storage, and adds what
// the daemons need to divide the apps: leases and request forwarding.
package postgres

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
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
	"github.com/signpace/signpace/tokens"
)

// queryTimeout limits every operation, so that a database that becomes unreachable
// without closing its connections blocks nothing forever.
const queryTimeout = 30 * time.Second

const connectTimeout = 5 * time.Second

// A Store is one daemon's view of the database. It is safe for concurrent use.
type Store struct {
	codec
	name          string        // of this daemon; never reused
	pool          *pgxpool.Pool // for everything except leases
	control       *pgxpool.Pool // for leases, which must not wait behind other queries
	releases      *batch.Queue[*release]
	deletions     *batch.Queue[*deletion]
	leasesChanged wait.Signal
	forwarder     forwarder
	awaited       awaitedJobs

	onPeerToken   atomic.Pointer[func(app, session string)]
	stopListening context.CancelFunc
	listening     sync.WaitGroup

	mu       sync.Mutex // guards the fields below
	epochs   map[string]int64
	mark     mark
	markFile string
	watchers map[string]func(scheduler.Notification)
}

// CheckURL validates a database URL. The error never quotes the URL.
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
	// If a password has an unescaped / or ?, its remainder would be read as the host
	// or the database, and would appear in errors.
	_, rest, _ := strings.Cut(url, "://")
	end := strings.IndexAny(rest, "/?#")
	splitPassword := end >= 0 && strings.Contains(rest[end:], "@")
	if err != nil || !IsURL(url) || splitPassword {
		// pgx's error quotes the address, and cannot always find the password in it.
		return nil, errors.New(`it is not a PostgreSQL address; write "postgres://USER:PASSWORD@HOST/DATABASE", percent-encoding the password`)
	}
	return cfg, nil
}

// Open connects, and creates or migrates the tables. A database that has used a
// master key other than keys, or has a newer format, is refused. If keys is nil, values
// are read and written as they are stored, which is enough to copy a store.
func Open(ctx context.Context, url string, keys *tokens.Keyring) (*Store, error) {
	cfg, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname() // it only makes the name readable
	s := &Store{
		name:          fmt.Sprintf("%.30s/%d/%s", host, os.Getpid(), rand.Text()[:6]),
		leasesChanged: wait.NewSignal(),
		awaited:       awaitedJobs{work: wait.NewSignal(), byPeers: map[scheduler.ID]time.Time{}},
		epochs:        map[string]int64{},
		watchers:      map[string]func(scheduler.Notification){},
	}
	cfg.ConnConfig.RuntimeParams["application_name"] = "signpace " + s.name
	cfg.ConnConfig.AfterConnect = configureSession
	if cfg.ConnConfig.ConnectTimeout == 0 {
		cfg.ConnConfig.ConnectTimeout = connectTimeout
	}
	if !strings.Contains(url, "pool_max_conns") {
		cfg.MaxConns = 10
	}
	control := cfg.Copy()
	control.MaxConns = 2
	control.MinConns = 0
	s.pool, err = pgxpool.NewWithConfig(ctx, cfg)
	if err != nil {
		return nil, err
	}
	s.control, err = pgxpool.NewWithConfig(ctx, control)
	if err != nil {
		s.pool.Close()
		return nil, err
	}
	s.releases = batch.NewQueue(s.releaseAll)
	s.deletions = batch.NewQueue(s.deleteAll)
	listenCtx, cancel := context.WithCancel(context.Background())
	s.stopListening = cancel

	var listener *pgx.Conn
	err = s.migrate(ctx, keys)
	if err == nil {
		listener, err = s.subscribe(ctx)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("the store %s/%s: %w", cfg.ConnConfig.Host, cfg.ConnConfig.Database, err), s.Close())
	}
	s.listening.Go(func() { s.listen(listenCtx, listener) })
	s.listening.Go(func() { s.shareAwaited(listenCtx) })
	return s, nil
}

// Close ends the connections. It may be called twice.
func (s *Store) Close() error {
	s.stopListening()
	s.listening.Wait()
	s.releases.Close()
	s.deletions.Close()
	s.pool.Close()
	s.control.Close()
	return nil
}

// Ping reports whether the database is reachable and accepts writes.
func (s *Store) Ping(ctx context.Context) error {
	readOnly, err := queryValue[string](ctx, s, `SELECT current_setting('transaction_read_only')`)
	if err == nil && readOnly == "on" {
		return errors.New("the database is read-only")
	}
	return err
}

// send runs statements in one transaction and one round trip. So the database never
// holds a lock while it waits for this daemon.
func (s *Store) send(ctx context.Context, batch *pgx.Batch) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	return translateError(s.pool.SendBatch(ctx, batch).Close())
}

// transact runs a transaction in which later statements depend on earlier results.
func (s *Store) transact(ctx context.Context, f func(context.Context, pgx.Tx) error) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	return translateError(pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error { return f(ctx, tx) }))
}

// queryAll runs a query and reads its rows.
func queryAll[T any](ctx context.Context, s *Store, read pgx.RowToFunc[T], query string, args ...any) ([]T, error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	rows, _ := s.pool.Query(ctx, query, args...) // CollectRows reports the error
	list, err := pgx.CollectRows(rows, read)
	return list, translateError(err)
}

// queryValue returns a query's single value, or the zero value if it has no row.
func queryValue[T any](ctx context.Context, s *Store, query string, args ...any) (value T, err error) {
	list, err := queryAll(ctx, s, pgx.RowTo[T], query, args...)
	if len(list) > 0 {
		value = list[0]
	}
	return value, err
}

// ErrNotOwner is the error of a write for an app whose lease this daemon lacks.
var ErrNotOwner = errors.New("another daemon has taken the app over")

func translateError(err error) error {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok && pgErr.Code == "SP001" {
		return ErrNotOwner
	}
	return err
}

// storable reports whether PostgreSQL can store the strings. A string that it cannot
// store matches no record.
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

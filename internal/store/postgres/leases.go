package postgres

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
)

// LeaseTime is how long a lease lasts unless renewed, on the database's clock.
const LeaseTime = 10 * time.Second

// Name is this daemon's name among the others.
func (s *Store) Name() string { return s.name }

// LeasesChanged receives when the leases deserve a look before the next Beat is due:
// one has been given up, or the database has gone or come back.
func (s *Store) LeasesChanged() <-chan struct{} { return s.stirred }

// fenced starts a batch that fails unless this daemon still holds the lease, and
// that a takeover waits for.
func (s *Store) fenced(lease string) *pgx.Batch {
	s.mu.Lock()
	defer s.mu.Unlock()
	b := new(pgx.Batch)
	b.Queue(`SELECT signpace_fence($1, $2)`, lease, s.epochs[lease])
	return b
}

func (s *Store) sendControl(ctx context.Context, b *pgx.Batch) error {
	ctx, cancel := context.WithTimeout(ctx, LeaseTime/3)
	defer cancel()
	return s.control.SendBatch(ctx, b).Close()
}

// A Lease is the right to work one app, as some daemon holds it.
type Lease struct {
	Name   string
	Owner  string
	Epoch  int64
	Status []byte // the owner's latest word on it
}

// A Peer is another daemon that is alive and takes work.
type Peer struct {
	Name string
	Apps []string
}

// Heartbeat says that this daemon is alive and would work the apps in wants. It
// renews the leases that are keys of notes, unless they have been taken over,
// and returns all that are in force.
func (s *Store) Heartbeat(ctx context.Context, wants []string, notes map[string][]byte) (leases []Lease, peers []Peer, err error) {
	var (
		b     pgx.Batch
		names []string
		words [][]byte
	)
	for name, note := range notes {
		names, words = append(names, name), append(words, note)
	}
	b.Queue(`INSERT INTO signpace_daemons VALUES ($1, coalesce($2::text[], '{}'), clock_timestamp() + $3::interval)
		ON CONFLICT (name) DO UPDATE SET wants = excluded.wants, alive_until = excluded.alive_until`, s.name, wants, LeaseTime)
	b.Queue(`UPDATE signpace_leases AS l SET expires_at = clock_timestamp() + $2::interval, note = n.note
		FROM unnest($3::text[], $4::bytea[]) AS n (name, note) WHERE l.name = n.name AND owner = $1`, s.name, LeaseTime, names, words)
	b.Queue(`SELECT name, owner, epoch, note FROM signpace_leases WHERE expires_at > clock_timestamp()`).Query(collect(&leases, pgx.RowToStructByPos[Lease]))
	b.Queue(`SELECT name, wants FROM signpace_daemons WHERE name <> $1 AND wants <> '{}' AND alive_until > clock_timestamp()`, s.name).
		Query(collect(&peers, pgx.RowToStructByPos[Peer]))
	err = s.sendControl(ctx, &b)

	// An Acquire that was given up on may land after a later one. The lease is
	// then in this daemon's name but of no use to it, and must be taken again.
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(leases, func(l Lease) bool { return l.Owner == s.name && l.Epoch != s.epochs[l.Name] }), peers, err
}

// Acquire takes a lease that is not in force, and reports whether it did.
func (s *Store) Acquire(ctx context.Context, name string) (bool, error) {
	var (
		b      pgx.Batch
		epochs []int64
	)
	// An owner that froze half way through a write would hold the fence for good.
	b.Queue(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity, signpace_leases
		WHERE name = $1 AND expires_at <= clock_timestamp() AND owner <> $2 AND application_name = 'signpace ' || owner
			AND usename = current_user AND xact_start < clock_timestamp() - $3::interval / 2`, name, s.name, LeaseTime)
	b.Queue(`INSERT INTO signpace_leases AS l VALUES ($1, 1, $2, clock_timestamp() + $3::interval)
		ON CONFLICT (name) DO UPDATE SET epoch = l.epoch + 1, owner = $2, expires_at = excluded.expires_at, note = NULL
		WHERE l.expires_at <= clock_timestamp() OR l.owner = $2 RETURNING epoch`, name, s.name, LeaseTime).Query(collect(&epochs, pgx.RowTo[int64]))
	if err := s.sendControl(ctx, &b); err != nil || len(epochs) == 0 {
		return false, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.epochs[name] = epochs[0]
	return true, nil
}

// ReleaseLease gives a lease up, so that another daemon need not wait for it to run out.
func (s *Store) ReleaseLease(ctx context.Context, name string) error {
	s.mu.Lock()
	delete(s.epochs, name)
	s.mu.Unlock()
	var b pgx.Batch
	b.Queue(`UPDATE signpace_leases SET owner = '', expires_at = '-infinity' WHERE name = $1 AND owner = $2`, name, s.name)
	b.Queue(`SELECT pg_notify($1, '')`, leasesChannel)
	return s.sendControl(ctx, &b)
}

// Leave takes this daemon off the list, and with it what dead ones left behind.
func (s *Store) Leave(ctx context.Context) error {
	var b pgx.Batch
	b.Queue(`DELETE FROM signpace_daemons WHERE name = $1 OR alive_until < clock_timestamp()`, s.name)
	b.Queue(`DELETE FROM signpace_relay WHERE asked_at < clock_timestamp() - interval '1 day'`)
	return s.sendControl(ctx, &b)
}

package postgres

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
)

// LeaseTime is how long a lease lasts unless renewed, on the database's clock.
const LeaseTime = 10 * time.Second

// Name returns this daemon's unique name in the cluster.
func (s *Store) Name() string { return s.name }

// LeasesChanged receives when the leases should be checked before the next heartbeat:
// a lease was released, or the database connection was lost or restored.
func (s *Store) LeasesChanged() <-chan struct{} { return s.leasesChanged }

// fencedBatch starts a batch that fails unless this daemon still holds the lease, and the
// database has not been restored. A takeover of the lease waits until the batch has finished.
func (s *Store) fencedBatch(lease string) *pgx.Batch {
	s.mu.Lock()
	defer s.mu.Unlock()
	batch := new(pgx.Batch)
	batch.Queue(`SELECT signpace_fence($1, $2), signpace_require_current($3, $4)`, lease, s.epochs[lease], s.mark.ID, s.mark.Counter)
	return batch
}

func (s *Store) sendControl(ctx context.Context, batch *pgx.Batch) error {
	ctx, cancel := context.WithTimeout(ctx, LeaseTime/3)
	defer cancel()
	return s.control.SendBatch(ctx, batch).Close()
}

// A Lease records which daemon owns an app.
type Lease struct {
	Name   string
	Owner  string
	Epoch  int64
	Status []byte // the app's status, as its owner last reported it
}

// A Peer is another daemon that is running and accepts apps.
type Peer struct {
	Name string
	Apps []string
}

// Heartbeat records that this daemon is alive and can own the apps in wants. It
// renews the leases named by the keys of statuses, unless a peer has taken them over.
// It returns all unexpired leases.
func (s *Store) Heartbeat(ctx context.Context, wants []string, statuses map[string][]byte) (leases []Lease, peers []Peer, err error) {
	var (
		batch  pgx.Batch
		names  []string
		values [][]byte
	)
	for name, status := range statuses {
		names = append(names, name)
		values = append(values, s.cipher.Encrypt(status)) // it quotes errors
	}
	batch.Queue(`INSERT INTO signpace_daemons VALUES ($1, coalesce($2::text[], '{}'), clock_timestamp() + $3::interval, $4)
		ON CONFLICT (name) DO UPDATE SET wants = excluded.wants, alive_until = excluded.alive_until`, s.name, wants, LeaseTime, currentFormat)
	batch.Queue(`UPDATE signpace_leases AS l SET expires_at = clock_timestamp() + $2::interval, note = n.note
		FROM unnest($3::text[], $4::bytea[]) AS n (name, note) WHERE l.name = n.name AND owner = $1`, s.name, LeaseTime, names, values)
	batch.Queue(`SELECT name, owner, epoch, note FROM signpace_leases WHERE expires_at > clock_timestamp()`).Query(collect(&leases, pgx.RowToStructByPos[Lease]))
	batch.Queue(`SELECT name, wants FROM signpace_daemons WHERE name <> $1 AND wants <> '{}' AND alive_until > clock_timestamp()`, s.name).
		Query(collect(&peers, pgx.RowToStructByPos[Peer]))
	err = s.sendControl(ctx, &batch)

	for i := range leases {
		leases[i].Status, _ = s.cipher.Decrypt(leases[i].Status) // the owner's next heartbeat replaces a damaged one
	}

	// An Acquire that timed out may commit after a later Acquire. The lease then has
	// this daemon's name but an unknown epoch, and must be acquired again.
	s.mu.Lock()
	defer s.mu.Unlock()
	leases = slices.DeleteFunc(leases, func(l Lease) bool { return l.Owner == s.name && l.Epoch != s.epochs[l.Name] })
	return leases, peers, err
}

// Acquire takes a lease that is free or has expired, and reports whether it succeeded.
func (s *Store) Acquire(ctx context.Context, name string) (bool, error) {
	var (
		batch  pgx.Batch
		epochs []int64
	)
	// An owner that froze during a write would hold its lock on the lease forever.
	batch.Queue(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity, signpace_leases
		WHERE name = $1 AND expires_at <= clock_timestamp() AND owner <> $2 AND application_name = 'signpace ' || owner
			AND usename = current_user AND xact_start < clock_timestamp() - $3::interval / 2`, name, s.name, LeaseTime)
	batch.Queue(`INSERT INTO signpace_leases AS l (name, epoch, owner, expires_at, format) VALUES ($1, 1, $2, clock_timestamp() + $3::interval, $4)
		ON CONFLICT (name) DO UPDATE SET epoch = l.epoch + 1, owner = $2, expires_at = excluded.expires_at, note = NULL
		WHERE l.expires_at <= clock_timestamp() OR l.owner = $2 RETURNING epoch`, name, s.name, LeaseTime, currentFormat).Query(collect(&epochs, pgx.RowTo[int64]))
	if err := s.sendControl(ctx, &batch); err != nil || len(epochs) == 0 {
		return false, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.epochs[name] = epochs[0]
	return true, nil
}

// ReleaseLease releases a lease, so that a peer does not have to wait for its expiry.
func (s *Store) ReleaseLease(ctx context.Context, name string) error {
	s.mu.Lock()
	delete(s.epochs, name)
	s.mu.Unlock()
	var batch pgx.Batch
	batch.Queue(`UPDATE signpace_leases SET owner = '', expires_at = '-infinity' WHERE name = $1 AND owner = $2`, name, s.name)
	batch.Queue(`SELECT pg_notify($1, '')`, leasesChannel)
	return s.sendControl(ctx, &batch)
}

// Leave unregisters this daemon. It also deletes dead daemons and old forwarded requests.
func (s *Store) Leave(ctx context.Context) error {
	var batch pgx.Batch
	batch.Queue(`DELETE FROM signpace_daemons WHERE name = $1 OR alive_until < clock_timestamp()`, s.name)
	batch.Queue(`DELETE FROM signpace_relay WHERE asked_at < clock_timestamp() - interval '1 day'`)
	return s.sendControl(ctx, &batch)
}

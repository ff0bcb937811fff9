package postgres

import (
	"hash/crc32"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

// Any daemon may change a sequence, so advisory locks serialize the changes. To avoid
// deadlocks, a transaction takes its locks in this order, and each kind sorted:
//
//  1. Sequences. Many share a lock, because PostgreSQL's lock table is small.
//  2. An app's lanes. Claim takes this lock exclusively. A transaction that takes jobs out of
//     lanes in another way shares it.
//  3. Rows of jobs that have no ordering key or are final, and deduplication keys.
//     The first two locks protect all other jobs. An amendment of many rows waits for none.
//  4. Counts, which the first write to the jobs locks.
const (
	appLocks            = 16
	sequenceLocksPerApp = 16
)

func appLock(app string) int32 { return int32(crc32.ChecksumIEEE([]byte(app)) % appLocks) }

// queueSequenceLocks locks the sequences of the jobs that have an ordering key.
func queueSequenceLocks(batch *pgx.Batch, jobs []*scheduler.Job) {
	locks := map[int32]bool{}
	for _, j := range jobs {
		if j.OrderingKey != "" {
			locks[appLock(j.App)*sequenceLocksPerApp+int32(sequenceOf(j)[keyDigestSize]%sequenceLocksPerApp)] = true
		}
	}
	if len(locks) > 0 {
		batch.Queue(`SELECT count(pg_advisory_xact_lock($1, n)) FROM unnest($2::integer[]) AS n`, lockSequences, slices.Sorted(maps.Keys(locks)))
	}
}

// queueLaneLocks stops claims in the jobs' apps until the transaction ends.
func queueLaneLocks(batch *pgx.Batch, jobs []*scheduler.Job) {
	locks := map[int32]bool{}
	for _, j := range jobs {
		locks[laneLock(j.App)] = true
	}
	if len(locks) > 0 {
		batch.Queue(`SELECT count(pg_advisory_xact_lock_shared($1, n)) FROM unnest($2::integer[]) AS n`, lockLanes, slices.Sorted(maps.Keys(locks)))
	}
}

// laneLock has more values than appLock, so that the claims of two apps seldom wait for each other.
func laneLock(app string) int32 { return int32(crc32.ChecksumIEEE([]byte(app)) % 1024) }

func queueClaimLock(batch *pgx.Batch, app string) {
	batch.Queue(`SELECT pg_advisory_xact_lock($1, $2)`, lockLanes, laneLock(app))
}

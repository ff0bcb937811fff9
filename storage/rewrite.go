package storage

import (
	"bytes"
	"context"
	"errors"
	"os"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/scheduler"
)

// rewriteBatch is how many bytes one commit of a rewrite holds in memory.
const rewriteBatch = 4 << 20

// rewrite copies the records of the store into an empty file, which it closes without
// syncing. A copy of the pages would be quicker, but free pages still hold what was deleted.
//
// It encrypts what an older release stored in clear. It leaves out the replies that are
// damaged, and returns their jobs. A backup is marked, so that a start on it counts as a restore.
func (db *DB) rewrite(ctx context.Context, file *os.File, isBackup bool) (lost []scheduler.ID, err error) {
	to, err := bolt.Open(file.Name(), 0o600, &bolt.Options{
		OpenFile: func(string, int, os.FileMode) (*os.File, error) { return file, nil },
		NoSync:   true,
	})
	if err != nil {
		return nil, err
	}
	to.AllocSize = 1 << 20
	lost, err = view(db, func(tx *tx) ([]scheduler.ID, error) {
		r := rewriter{from: tx, to: to, upgrade: tx.cipher != nil && tx.get(meta, inClearKey) != nil}
		for b := range bucketCount {
			if err := r.copyBucket(ctx, b); err != nil {
				return nil, err
			}
		}
		slices.Sort(r.lost)
		return slices.Compact(r.lost), nil
	})
	if err == nil && isBackup {
		err = to.Update(func(btx *bolt.Tx) error { return btx.Bucket([]byte(bucketNames[meta])).Put(markKey, []byte(noMark)) })
	}
	return lost, errors.Join(err, to.Close())
}

// A rewriter returns the errors of the new file, such as a full disk. It must not panic
// with them, because that would report the store itself as damaged.
type rewriter struct {
	from    *tx
	to      *bolt.DB
	upgrade bool
	lost    []scheduler.ID
}

func (r *rewriter) copyBucket(ctx context.Context, b bucket) error {
	cursor := r.from.bucket(b).Cursor()
	k, v := cursor.First()
	copyBatch := func(btx *bolt.Tx) error {
		to, err := btx.CreateBucketIfNotExists([]byte(bucketNames[b]))
		if err != nil {
			return err
		}
		to.FillPercent = 1
		for size := 0; k != nil && size < rewriteBatch; k, v = cursor.Next() {
			if !r.keeps(b, k, v) {
				continue
			}
			if r.upgrade {
				v = r.from.upgrade(b, k, v)
			}
			if err := to.Put(k, v); err != nil {
				return err
			}
			size += elementSize + len(k) + len(v)
		}
		return errors.Join(to.SetSequence(r.from.bucket(b).Sequence()), ctx.Err())
	}
	for {
		if err := r.to.Update(copyBatch); err != nil || k == nil {
			return err
		}
	}
}

// keeps reports whether an entry goes into the new file.
func (r *rewriter) keeps(b bucket, k, v []byte) bool {
	switch {
	case b == meta:
		return !r.upgrade || !bytes.Equal(k, inClearKey)
	case b == replies && !blob(v).isIntact():
		r.from.db.recordDamagedReply(trailingID(k))
		r.lost = append(r.lost, trailingID(k))
		return false
	case b == eventValues && !blob(v).isIntact():
		r.lost = append(r.lost, r.from.event(trailingNumber(k)).Job.ID)
		return false
	}
	return true
}

package storage

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"runtime/debug"

	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/scheduler"
)

// A tx is a transaction. Its methods return no errors, because keys have a limited
// size and so only a damaged file makes them fail. They then panic, as bbolt does,
// and catchDamage turns the panic into an error. The bytes that they return are
// valid only while the transaction is open.
type tx struct {
	db      *DB              // nil while a file is checked before it is opened
	cipher  *envelope.Cipher // if nil, values are read as they are stored
	bolt    *bolt.Tx
	buckets [bucketCount]*bolt.Bucket
	scratch key // for the index entries of jobs

	changed bool
	probed  bool            // Ping wrote a probe
	counts  map[counter]int // changes, written once at the commit
	note    map[string]*scheduler.Notification
	ended   []scheduler.ID // the jobs that became final
}

type counter struct {
	app      string
	section  section
	callback string // only for undelivered
}

// catchDamage runs f, and returns a panic or a fault in the mapped file as a damageError.
func catchDamage(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch p := recover().(type) {
		case nil:
		case damageError:
			err = p
		default:
			err = damageError{fmt.Sprint(p)}
		}
	}()
	return f()
}

func must(err error) {
	if err != nil {
		panic(damageError{err.Error()})
	}
}

func isDamage(err error) bool {
	_, ok := errors.AsType[damageError](err)
	return ok
}

func (tx *tx) bucket(b bucket) *bolt.Bucket {
	if tx.buckets[b] == nil {
		found := tx.bolt.Bucket([]byte(bucketNames[b]))
		if found == nil {
			panic(damageError{"it has no " + bucketNames[b] + " bucket"})
		}
		if b == payloads || b == replies || b == jobs || b == jobsByState || b == jobsByTime || b == events || b == eventsByJob {
			found.FillPercent = 0.9 // these grow at the end
		}
		tx.buckets[b] = found
	}
	return tx.buckets[b]
}

func (tx *tx) get(b bucket, k key) []byte { return tx.bucket(b).Get(k) }

func (tx *tx) put(b bucket, k key, value []byte) {
	tx.changed = true
	must(tx.bucket(b).Put(k, value))
}

func (tx *tx) delete(b bucket, k key) {
	tx.changed = true
	must(tx.bucket(b).Delete(k))
}

// scan yields the entries under a prefix. The bucket must not change during the scan.
func (tx *tx) scan(b bucket, prefix key) iter.Seq2[[]byte, []byte] {
	return tx.scanFrom(b, prefix, prefix)
}

func (tx *tx) scanFrom(b bucket, prefix, from key) iter.Seq2[[]byte, []byte] {
	return func(yield func(k, v []byte) bool) {
		c := tx.bucket(b).Cursor()
		k, v := c.Seek(from)
		for k != nil && bytes.HasPrefix(k, prefix) && yield(k, v) {
			k, v = c.Next()
		}
	}
}

// firstKey returns the first key under a prefix, or nil.
func (tx *tx) firstKey(b bucket, prefix key) key {
	for k := range tx.scan(b, prefix) {
		return k
	}
	return nil
}

// getJSON reports whether the key was found.
func getJSON[T any](tx *tx, b bucket, k key, into *T) bool {
	data := tx.get(b, k)
	if data != nil {
		must(json.Unmarshal(data, into))
	}
	return data != nil
}

func putJSON[T any](tx *tx, b bucket, k key, value T) {
	data, err := json.Marshal(value)
	must(err)
	tx.put(b, k, data)
}

// nextNumber returns a number greater than every earlier one of the bucket.
func (tx *tx) nextNumber(b bucket) uint64 {
	n, err := tx.bucket(b).NextSequence()
	must(err)
	return n
}

// reserveNumbers makes nextNumber skip the numbers up to n.
func (tx *tx) reserveNumbers(b bucket, n uint64) {
	if n > tx.bucket(b).Sequence() {
		must(tx.bucket(b).SetSequence(n))
	}
}

func (tx *tx) count(app string, p section, delta int) {
	tx.addCount(counter{app: app, section: p}, delta)
}

func (tx *tx) addCount(c counter, delta int) {
	if tx.counts == nil {
		tx.counts = map[counter]int{}
	}
	tx.counts[c] += delta
}

func (tx *tx) flushCounts() {
	for c, delta := range tx.counts {
		if delta == 0 {
			continue
		}
		k := appKey(c.app).section(c.section).last(c.callback)
		total, _ := binary.Varint(tx.get(counts, k))
		total += int64(delta)
		if total == 0 {
			tx.delete(counts, k)
		} else {
			tx.put(counts, k, binary.AppendVarint(nil, total))
		}
	}
	tx.counts = nil
}

// eachCount yields the counts that are not zero, as of the last commit.
func (tx *tx) eachCount(yield func(counter, int) bool) {
	for k, v := range tx.scan(counts, nil) {
		app, rest := cutText(k)
		n, _ := binary.Varint(v)
		if !yield(counter{app, section(rest[0]), string(rest[1:])}, int(n)) {
			return
		}
	}
}

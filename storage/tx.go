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

	"github.com/signpace/signpace/scheduler"
)

// A tx is a transaction. Its methods return no errors: with keys of bounded size
// they fail only on a damaged file, as bbolt itself does, by a panic that guard
// turns into an error. The bytes they return are valid only while it is open.
type tx struct {
	bolt    *bolt.Tx
	buckets [bucketCount]*bolt.Bucket
	scratch key // for jobEntries

	changed bool
	probed  bool            // by Ping
	counts  map[counter]int // changes, written once at the commit
	news    map[string]*scheduler.News
}

type counter struct {
	app   string
	place place
}

// guard runs f, and reports a panic or a fault on the file's memory as damage.
func guard(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch p := recover().(type) {
		case nil:
		case damage:
			err = p
		default:
			err = damage{fmt.Sprint(p)}
		}
	}()
	return f()
}

func must(err error) {
	if err != nil {
		panic(damage{err.Error()})
	}
}

func isDamage(err error) bool {
	_, ok := errors.AsType[damage](err)
	return ok
}

func (tx *tx) bucket(b bucket) *bolt.Bucket {
	if tx.buckets[b] == nil {
		found := tx.bolt.Bucket([]byte(bucketNames[b]))
		if found == nil {
			panic(damage{"it has no " + bucketNames[b] + " bucket"})
		}
		if b == payloads || b == replies || b == jobs || b == jobsByState || b == jobsByTime {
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

// scan yields the entries under a prefix. The bucket must not change meanwhile.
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

func (tx *tx) count(app string, p place, delta int) {
	if tx.counts == nil {
		tx.counts = map[counter]int{}
	}
	tx.counts[counter{app, p}] += delta
}

func (tx *tx) flushCounts() {
	for c, delta := range tx.counts {
		k := appKey(c.app).place(c.place)
		n, _ := binary.Varint(tx.get(counts, k))
		switch n += int64(delta); {
		case delta == 0:
		case n == 0:
			tx.delete(counts, k)
		default:
			tx.put(counts, k, binary.AppendVarint(nil, n))
		}
	}
	tx.counts = nil
}

// eachCount yields the counts that are not zero, as of the last commit.
func (tx *tx) eachCount(yield func(counter, int) bool) {
	for k, v := range tx.scan(counts, nil) {
		app, rest := cutText(k)
		n, _ := binary.Varint(v)
		if !yield(counter{app, place(rest[0])}, int(n)) {
			return
		}
	}
}

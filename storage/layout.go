package storage

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/scheduler"
)

// format is the version of the layout below. A change that an older release
// would misread raises it, and comes with a migration.
const format = 1

type bucket int

// The buckets, with their keys and values. In a key, a text that is not last is
// preceded by its length, and numbers and times sort as bytes.
const (
	meta         bucket = iota // name -> text
	counts                     // app, place -> how many
	jobs                       // id -> the job, less payload and reply
	payloads                   // id -> payload
	replies                    // id -> reply
	jobKeys                    // app, key -> id
	lanes                      // app, session, method, priority, id
	jobsByState                // app, place, id
	jobsByTime                 // app, place, due or finished, id
	ticks                      // schedule -> JSON
	sessions                   // app, name -> the session
	sessionTimes               // app, place, time, name -> for troubleAt: refused, expiry
	aliases                    // alias, name
	gates                      // gate -> JSON
	limits                     // app -> JSON
	checkpoints                // sync, name -> opaque
	bucketCount
)

var bucketNames = [bucketCount]string{
	"meta", "counts", "jobs", "payloads", "replies", "job_keys", "lanes", "jobs_by_state", "jobs_by_time",
	"ticks", "sessions", "session_times", "aliases", "gates", "limits", "checkpoints",
}

var (
	formatKey = []byte("format")
	keyIDsKey = []byte("key_ids")
	probeKey  = []byte("probe")
)

// A place is a section of an index.
type place byte

const (
	delayed     place = 'd' // queued jobs that are in no lane; only in jobsByTime
	allSessions place = 'S'
	dueAt       place = 'D'
	troubleAt   place = 'T'
	expiresAt   place = 'E'
)

var places = map[scheduler.State]place{
	scheduler.Queued: 'q', scheduler.Running: 'r', scheduler.Succeeded: 's',
	scheduler.Failed: 'f', scheduler.Uncertain: 'u', scheduler.Canceled: 'c',
}

// A key is built by appending parts.
type key []byte

// maxNames is the room for texts in one of bbolt's keys.
const maxNames = 32_000

// checkNames refuses texts that would not fit into a key. Inside a transaction
// that would look like damage, and stop every write.
func checkNames(names ...string) error {
	size := 0
	for _, name := range names {
		size += len(name)
	}
	if size > maxNames {
		return fmt.Errorf("the job's app, session, method and key have %d bytes together; shorten them to %d", size, maxNames)
	}
	return nil
}

func appKey(app string) key { return make(key, 0, 48).text(app) }

func idKey(id scheduler.ID) key { return make(key, 0, 8).id(id) }

func (k key) text(s string) key      { return append(binary.AppendUvarint(k, uint64(len(s))), s...) }
func (k key) last(s string) key      { return append(k, s...) }
func (k key) place(p place) key      { return append(k, byte(p)) }
func (k key) id(id scheduler.ID) key { return binary.BigEndian.AppendUint64(k, uint64(id)) }

func (k key) time(t time.Time) key {
	return binary.BigEndian.AppendUint64(k, uint64(t.UnixMicro())^1<<63)
}

func (k key) lane(l scheduler.Lane) key {
	return binary.BigEndian.AppendUint32(k.text(l.Session).text(l.Method), uint32(l.Priority))
}

// prefix returns k such that appending to it makes a copy.
func (k key) prefix() key { return slices.Clip(k) }

// cutText splits the first text from a key.
func cutText(k []byte) (string, []byte) {
	size, n := binary.Uvarint(k)
	return string(k[n : n+int(size)]), k[n+int(size):]
}

func readTime(k []byte) time.Time {
	return time.UnixMicro(int64(binary.BigEndian.Uint64(k) ^ 1<<63))
}

// trailingID returns the ID that a key ends with.
func trailingID(k []byte) scheduler.ID {
	return scheduler.ID(binary.BigEndian.Uint64(k[len(k)-8:]))
}

package storage

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/scheduler"
)

// format is the version of the layout below. If an older release would misread
// a change, increase format and add a migration. Format 2 adds the optional fields of
// jobs, compressed blobs, and the buckets from orderingKeys on. Format 3 adds encrypted
// values, and the buckets from eventsByJob on.
const format = 3

type bucket int

// The buckets, with their keys and values. In a key, every string but the last has
// a length prefix. Numbers and times are encoded so that byte order is value order.
const (
	meta         bucket = iota // name -> text
	counts                     // app, section, for undelivered: callback -> count
	jobs                       // id -> the job, without payload and reply
	payloads                   // id -> blob
	replies                    // id -> blob
	jobKeys                    // app, key -> id
	lanes                      // app, session, method, priority, place or id -> id, if the job has a place
	jobsByState                // app, section, id
	jobsByTime                 // app, section, due, finished or expiry, id
	schedules                  // name -> JSON; the stored bucket name is "ticks"
	sessions                   // app, name -> the session
	sessionTimes               // app, section, time, name -> for troubleAt: refused, expiry
	aliases                    // alias, name
	cooldowns                  // name -> JSON; the stored bucket name is "gates"
	limits                     // app -> JSON
	checkpoints                // sync, name -> opaque, encrypted
	orderingKeys               // see sequences.go
	events                     // event id -> the event
	eventsByTime               // app, callback, due, event id
	eventsByJob                // job id, event id
	eventValues                // section, event id -> blob; see event_values.go
	ledger                     // sync, session, blind index of a row's id -> opaque, encrypted
	bucketCount
)

var bucketNames = [bucketCount]string{
	"meta", "counts", "jobs", "payloads", "replies", "job_keys", "lanes", "jobs_by_state", "jobs_by_time",
	"ticks", "sessions", "session_times", "aliases", "gates", "limits", "checkpoints",
	"ordering_keys", "events", "events_by_time", "events_by_job", "event_values", "ledger",
}

// bucketsOfFormat is how many of the buckets each format has.
var bucketsOfFormat = [format + 1]bucket{1: orderingKeys, 2: eventsByJob, 3: bucketCount}

var (
	formatKey  = []byte("format")
	keyIDsKey  = []byte("key_ids")
	dataKeyKey = []byte("data_key") // wrapped by the master key
	inClearKey = []byte("in_clear") // present until Compact has encrypted what an older release stored
	probeKey   = []byte("probe")
)

// A section is the key byte that divides an app's index entries by kind.
type section byte

const (
	delayed     section = 'd' // queued jobs that wait for their due time; only in jobsByTime
	expiring    section = 'x' // queued jobs that have an expiry; only in jobsByTime
	dismissed   section = 'F' // failed jobs that need no attention; only in jobsByTime
	undelivered section = 'e' // events; only in counts
	allSessions section = 'S'
	dueAt       section = 'D'
	troubleAt   section = 'T'
	expiresAt   section = 'E'
)

var stateSections = map[scheduler.State]section{
	scheduler.Queued:    'q',
	scheduler.Running:   'r',
	scheduler.Succeeded: 's',
	scheduler.Failed:    'f',
	scheduler.Uncertain: 'u',
	scheduler.Canceled:  'c',
}

// A key is built by appending parts.
type key []byte

// maxNameBytes is the total size of the strings that fit in one bbolt key.
const maxNameBytes = 32_000

// checkNames refuses a job whose strings do not fit in a key. Inside a transaction, the
// failure would look like damage, and would stop every write.
func checkNames(j *scheduler.Job) error {
	size := len(j.App) + len(j.Session) + len(j.Method) + len(j.Key) + len(j.OrderingKey) + len(j.Callback)
	if size > maxNameBytes {
		return fmt.Errorf("the job's app, session, method, keys and callback have %d bytes together; shorten them to %d", size, maxNameBytes)
	}
	return nil
}

func appKey(app string) key { return make(key, 0, 48).text(app) }

func idKey(id scheduler.ID) key { return make(key, 0, 8).id(id) }

func (k key) text(s string) key      { return append(binary.AppendUvarint(k, uint64(len(s))), s...) }
func (k key) last(s string) key      { return append(k, s...) }
func (k key) section(p section) key  { return append(k, byte(p)) }
func (k key) number(n uint64) key    { return binary.BigEndian.AppendUint64(k, n) }
func (k key) id(id scheduler.ID) key { return k.number(uint64(id)) }

func (k key) time(t time.Time) key {
	return binary.BigEndian.AppendUint64(k, uint64(t.UnixMicro())^1<<63)
}

func (k key) lane(l scheduler.Lane) key {
	return binary.BigEndian.AppendUint32(k.text(l.Session).text(l.Method), uint32(l.Priority))
}

// clip returns k without spare capacity, so that appending to it makes a copy.
func (k key) clip() key { return slices.Clip(k) }

// cutText splits the first text from a key.
func cutText(k []byte) (string, []byte) {
	size, n := binary.Uvarint(k)
	return string(k[n : n+int(size)]), k[n+int(size):]
}

func readTime(k []byte) time.Time {
	return time.UnixMicro(int64(binary.BigEndian.Uint64(k) ^ 1<<63))
}

// trailingID returns the ID that a key ends with.
func trailingID(k []byte) scheduler.ID { return scheduler.ID(trailingNumber(k)) }

func trailingNumber(k []byte) uint64 { return binary.BigEndian.Uint64(k[len(k)-8:]) }

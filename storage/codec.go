package storage

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"maps"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// A job is written three times and read twice in its life, and startup reads every
// job and session. So jobs and sessions have a compact encoding: varints and
// length-prefixed strings in a fixed order. Add a new session field at the end,
// where an older record reads as zero. Add a new job field as an optional field.

const (
	flagDelayed = 1 << iota
	flagIdempotent
	flagNotIdempotent
	flagBlocked
	flagReplace
)

func encodeJob(j *scheduler.Job) []byte {
	var flags int64
	if j.Delayed {
		flags |= flagDelayed
	}
	if j.Blocked {
		flags |= flagBlocked
	}
	if j.Replace {
		flags |= flagReplace
	}
	switch {
	case j.Idempotent == nil:
	case *j.Idempotent:
		flags |= flagIdempotent
	default:
		flags |= flagNotIdempotent
	}
	e := make(encoder, 0, 128+96*len(j.History)).
		texts(j.App, j.Session, j.Method, j.Key, string(j.Digest), j.Schedule, string(j.State)).
		ints(flags, int64(j.Priority), int64(j.Attempts), int64(j.Forgiven)).
		ints(nanos(j.RunAt), nanos(j.CreatedAt), nanos(j.DueAt), nanos(j.FinishedAt), int64(len(j.History)))
	for _, a := range j.History {
		e = e.ints(nanos(a.At), int64(a.Took)).texts(string(a.Outcome), a.Code, a.SubCode, string(a.Message), a.TraceID)
	}
	e = e.ints(int64(j.Claims))
	return appendChecksum(e.optionalFields(j))
}

func decodeJob(id scheduler.ID, data []byte) scheduler.Job {
	d := newDecoder(verifyChecksum(data))
	job := scheduler.Job{ID: id}
	job.App = d.text()
	job.Session = d.text()
	job.Method = d.text()
	job.Key = d.text()
	if digest := d.text(); digest != "" {
		job.Digest = []byte(digest)
	}
	job.Schedule = d.text()
	job.State = scheduler.State(d.text())
	flags := d.int()
	job.Delayed = flags&flagDelayed != 0
	job.Blocked = flags&flagBlocked != 0
	job.Replace = flags&flagReplace != 0
	if flags&(flagIdempotent|flagNotIdempotent) != 0 {
		job.Idempotent = new(flags&flagIdempotent != 0)
	}
	job.Priority = int32(d.int())
	job.Attempts = int(d.int())
	job.Forgiven = int(d.int())
	job.RunAt = d.time()
	job.CreatedAt = d.time()
	job.DueAt = d.time()
	job.FinishedAt = d.time()
	for range d.int() {
		job.History = append(job.History, scheduler.Attempt{
			At:      d.time(),
			Took:    time.Duration(d.int()),
			Outcome: platform.Outcome(d.text()),
			Code:    d.text(),
			SubCode: d.text(),
			Message: message.Stored(d.text()),
			TraceID: d.text(),
		})
	}
	job.Claims = int(d.int())
	d.optionalFields(&job)
	return job
}

// A job's record ends with its optional fields. Each is a tag and a value, and is
// left out if it is zero. Tags are stored, so never reorder or reuse them.
const (
	tagRawMethod = iota + 1
	tagOrderingKey
	tagLabel
	tagCallback
	tagOrder
	tagPlace
	tagSupersededBy
	tagExpiresAt
	tagSubmittedBy
	tagAction    // once for each
	tagReplyType // once for each attempt that has one
	tagDoubt
)

func (e encoder) optionalFields(j *scheduler.Job) encoder {
	e = e.optionalText(tagRawMethod, j.RawMethod)
	e = e.optionalText(tagOrderingKey, j.OrderingKey)
	e = e.optionalText(tagLabel, j.Label)
	e = e.optionalText(tagCallback, j.Callback)
	e = e.optionalNumber(tagOrder, j.Order)
	e = e.optionalNumber(tagPlace, uint64(j.Place))
	e = e.optionalNumber(tagSupersededBy, uint64(j.SupersededBy))
	e = e.optionalText(tagSubmittedBy, j.SubmittedBy)
	for _, action := range j.Actions {
		e = e.ints(tagAction, nanos(action.At)).texts(action.Name, action.By)
	}
	for i, attempt := range j.History {
		if attempt.ReplyType != "" {
			e = e.ints(tagReplyType, int64(i)).texts(attempt.ReplyType)
		}
	}
	if j.Doubt != nil {
		doubt, _ := json.Marshal(j.Doubt) // strings and clock times always encode
		e = e.optionalText(tagDoubt, string(doubt))
	}
	if !j.ExpiresAt.IsZero() { // a distant expiry would overflow UnixNano
		e = e.ints(tagExpiresAt, j.ExpiresAt.Unix(), int64(j.ExpiresAt.Nanosecond()))
	}
	return e
}

func (e encoder) optionalText(tag int64, value string) encoder {
	if value == "" {
		return e
	}
	return e.ints(tag).texts(value)
}

func (e encoder) optionalNumber(tag int64, value uint64) encoder {
	if value == 0 {
		return e
	}
	return e.ints(tag, int64(value))
}

func (d *decoder) optionalFields(j *scheduler.Job) {
	for d.offset < len(d.data) {
		switch d.int() {
		case tagRawMethod:
			j.RawMethod = d.text()
		case tagOrderingKey:
			j.OrderingKey = d.text()
		case tagLabel:
			j.Label = d.text()
		case tagCallback:
			j.Callback = d.text()
		case tagOrder:
			j.Order = uint64(d.int())
		case tagPlace:
			j.Place = scheduler.ID(d.int())
		case tagSupersededBy:
			j.SupersededBy = scheduler.ID(d.int())
		case tagExpiresAt:
			j.ExpiresAt = time.Unix(d.int(), d.int())
		case tagSubmittedBy:
			j.SubmittedBy = d.text()
		case tagAction:
			j.Actions = append(j.Actions, scheduler.Action{At: d.time(), Name: d.text(), By: d.text()})
		case tagReplyType:
			i := d.int()
			if i < 0 || i >= int64(len(j.History)) {
				panic(damageError{"job " + j.ID.String() + " has a field of an unknown attempt"})
			}
			j.History[i].ReplyType = d.text()
		case tagDoubt:
			if json.Unmarshal([]byte(d.text()), &j.Doubt) != nil {
				panic(damageError{"job " + j.ID.String() + " has an unknown field"})
			}
		default: // without the field, the job could make the wrong call
			panic(damageError{"job " + j.ID.String() + " has an unknown field"})
		}
	}
}

func encodeEvent(event *scheduler.Event) []byte {
	e := make(encoder, 0, 384).
		ints(nanos(event.DueAt), int64(event.Failures), int64(event.Job.ID)).
		texts(event.LastError, string(encodeJob(&event.Job)))
	return appendChecksum(e)
}

func decodeEvent(id uint64, data []byte) scheduler.Event {
	d := newDecoder(verifyChecksum(data))
	event := scheduler.Event{ID: id}
	event.DueAt = d.time()
	event.Failures = int(d.int())
	jobID := scheduler.ID(d.int())
	event.LastError = d.text()
	event.Job = decodeJob(jobID, []byte(d.text()))
	return event
}

func sessionFlags(r *tokens.Record) [6]*bool {
	return [...]*bool{&r.Refreshable, &r.Refused, &r.Dead, &r.Unconfirmed, &r.RefreshSent, &r.InDoubt}
}

func sessionTimesOf(r *tokens.Record) [7]*time.Time {
	return [...]*time.Time{&r.ImportedAt, &r.RefreshedAt, &r.ExpiresAt, &r.TriedAt, &r.NotBefore, &r.DueAt, &r.RiskAt}
}

func encodeSession(r tokens.Record) []byte {
	var flags int64
	for bit, flag := range sessionFlags(&r) {
		if *flag {
			flags |= 1 << bit
		}
	}
	e := make(encoder, 0, 384).texts(r.App, r.Name, string(r.Ciphertext), string(r.LastError)).
		ints(flags, r.Version, int64(r.Failures), int64(len(r.Aliases))).texts(r.Aliases...)
	for _, t := range sessionTimesOf(&r) {
		e = e.ints(t.Unix(), int64(t.Nanosecond())) // a distant expiry would overflow UnixNano
	}
	e = e.texts(r.SellerID, r.SellerName)
	e = e.ints(r.AuthorizedUntil.Unix(), int64(r.AuthorizedUntil.Nanosecond()))
	e = e.texts(r.Other.ID, r.Other.Name)
	for _, name := range slices.Sorted(maps.Keys(r.ValueDigests)) {
		e = e.texts(name, r.ValueDigests[name])
	}
	return appendChecksum(e)
}

func decodeSession(data []byte) (r tokens.Record) {
	d := newDecoder(verifyChecksum(data))
	r.App = d.text()
	r.Name = d.text()
	if encrypted := d.text(); encrypted != "" {
		r.Ciphertext = []byte(encrypted)
	}
	r.LastError = message.Stored(d.text())
	flags := d.int()
	for bit, flag := range sessionFlags(&r) {
		*flag = flags&(1<<bit) != 0
	}
	r.Version = d.int()
	r.Failures = int(d.int())
	for range d.int() {
		r.Aliases = append(r.Aliases, d.text())
	}
	for _, t := range sessionTimesOf(&r) {
		*t = time.Unix(d.int(), d.int()).UTC()
	}
	if d.offset == len(d.data) {
		return r // an older record ends here
	}
	r.SellerID = d.text()
	r.SellerName = d.text()
	r.AuthorizedUntil = time.Unix(d.int(), d.int()).UTC()
	if d.offset < len(d.data) { // format 2 ends here
		r.Other = tokens.Seller{ID: d.text(), Name: d.text()}
	}
	if d.offset < len(d.data) {
		r.ValueDigests = map[string]string{}
	}
	for d.offset < len(d.data) {
		name := d.text()
		r.ValueDigests[name] = d.text()
	}
	return r
}

type encoder []byte

func (e encoder) ints(values ...int64) encoder {
	for _, v := range values {
		e = binary.AppendVarint(e, v)
	}
	return e
}

func (e encoder) texts(values ...string) encoder {
	for _, v := range values {
		e = append(e.ints(int64(len(v))), v...)
	}
	return e
}

func nanos(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixNano()
}

type decoder struct {
	data   []byte
	source string // a copy of data; every decoded string is a slice of it
	offset int
}

func newDecoder(data []byte) decoder { return decoder{data: data, source: string(data)} }

func (d *decoder) int() int64 {
	v, n := binary.Varint(d.data[d.offset:])
	d.offset += n
	return v
}

func (d *decoder) text() string {
	size := int(d.int())
	d.offset += size
	return d.source[d.offset-size : d.offset]
}

func (d *decoder) time() time.Time {
	if n := d.int(); n != 0 {
		return time.Unix(0, n)
	}
	return time.Time{}
}

// bbolt checks only its own header. Without a checksum, job parameters with a
// flipped bit would be signed and sent.

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

var errChecksum = damageError{"a record is missing or fails its checksum"}

func appendChecksum(data []byte) []byte {
	return binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

// verifyChecksum returns data without its checksum. It panics if the checksum is wrong.
func verifyChecksum(data []byte) []byte {
	end := len(data) - crc32.Size
	if end < 0 || crc32.Checksum(data[:end], castagnoli) != binary.BigEndian.Uint32(data[end:]) {
		panic(errChecksum)
	}
	return data[:end]
}

package postgres

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/scheduler"
)

// A codec turns records into rows and back, and encrypts what may quote a buyer.
// The zero codec leaves every value as it is stored.
type codec struct{ cipher *envelope.Cipher }

// jobColumns are the columns that readJob reads, without payload and reply.
const jobColumns = `j.id, j.app, j.session, j.method, j.priority, j.key, j.digest, j.schedule, j.idempotent, j.run_at, j.created_at,
	j.state, j.delayed, j.due_at, j.finished_at, j.attempts, j.forgiven, j.claims, j.history, coalesce(j.raw_method, ''),
	j.ordering_key, j.replaces, j.expires_at, j.label, coalesce(j.callback, ''),
	coalesce(j.position, 0), j.blocked, coalesce(j.place, 0), coalesce(j.superseded_by, 0), coalesce(j.submitted_by, ''), j.actions, j.doubt`

const (
	jobSummaryColumns = jobColumns + `, NULL::bytea, NULL::bytea`
	fullJobColumns    = jobColumns + `, j.payload, j.reply`
)

func (c codec) readJob(row pgx.CollectableRow) (scheduler.Job, error) { return c.scanJob(row) }

// scanJob reads a job, and the columns after it into more.
func (c codec) scanJob(row pgx.CollectableRow, more ...any) (scheduler.Job, error) {
	var (
		j                                              scheduler.Job
		id, position, place, supersededBy              int64
		state                                          string
		runAt, createdAt, dueAt, finishedAt, expiresAt *time.Time
		history, actions, orderingKey, label           []byte
	)
	err := row.Scan(append([]any{
		&id, &j.App, &j.Session, &j.Method, &j.Priority, &j.Key, &j.Digest, &j.Schedule, &j.Idempotent, &runAt, &createdAt,
		&state, &j.Delayed, &dueAt, &finishedAt, &j.Attempts, &j.Forgiven, &j.Claims, &history, &j.RawMethod,
		&orderingKey, &j.Replace, &expiresAt, &label, &j.Callback,
		&position, &j.Blocked, &place, &supersededBy, &j.SubmittedBy, &actions, &j.Doubt, &j.Payload, &j.Reply,
	}, more...)...)
	j.OrderingKey = string(orderingKey)
	j.Label = string(label)
	j.Order = uint64(position)
	j.Place = scheduler.ID(place)
	j.SupersededBy = scheduler.ID(supersededBy)
	j.ExpiresAt = orZero(expiresAt)
	j.ID = scheduler.ID(id)
	j.State = scheduler.State(state)
	j.RunAt = orZero(runAt)
	j.CreatedAt = orZero(createdAt)
	j.DueAt = orZero(dueAt)
	j.FinishedAt = orZero(finishedAt)
	if err == nil && history != nil {
		err = json.Unmarshal(history, &j.History)
	}
	if err == nil && actions != nil {
		err = json.Unmarshal(actions, &j.Actions)
	}
	if err != nil {
		return j, err
	}
	return c.decryptJob(j)
}

func (c codec) decryptJob(j scheduler.Job) (_ scheduler.Job, err error) {
	j = envelope.Job(j, c.cipher.DecryptText)
	// An error here would fail every claim of the job's lane. The ciphertext is no valid
	// payload, so only this job fails, and says that its parameters are damaged.
	if payload, err := c.cipher.Decrypt(j.Payload); err == nil {
		j.Payload = payload
	}
	j.Reply, err = c.cipher.Decrypt(j.Reply)
	if err != nil {
		return j, fmt.Errorf("the stored reply of job %s is damaged: %w; check the database, or delete the job", j.ID, err)
	}
	return j, nil
}

func laneDigest(app string, lane scheduler.Lane) []byte {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s\x00%s\x00%s\x00%d", app, lane.Session, lane.Method, lane.Priority))
	return sum[:16]
}

// A sequence is a digest of a job's app, session and ordering key. It starts with
// keyDigest, so that one index also finds a key in all apps and sessions.
type sequence [keyDigestSize + 16]byte

const keyDigestSize = 8

func keyDigest(orderingKey string) []byte {
	sum := sha256.Sum256([]byte(orderingKey))
	return sum[:keyDigestSize]
}

func sequenceOf(j *scheduler.Job) (seq sequence) {
	sum := sha256.Sum256([]byte(j.App + "\x00" + j.Session + "\x00" + j.OrderingKey))
	copy(seq[:], keyDigest(j.OrderingKey))
	copy(seq[keyDigestSize:], sum[:])
	return seq
}

// A sequenceMethod is a digest that jobs share if one can replace the other.
type sequenceMethod [16]byte

func sequenceMethodOf(j *scheduler.Job) sequenceMethod {
	seq := sequenceOf(j)
	sum := sha256.Sum256(append(seq[:], j.SubmittedMethod()...))
	return sequenceMethod(sum[:])
}

func sequenceColumn(j *scheduler.Job) []byte {
	if j.OrderingKey == "" {
		return nil
	}
	seq := sequenceOf(j)
	return seq[:]
}

func sequenceMethodColumn(j *scheduler.Job) []byte {
	if j.OrderingKey == "" {
		return nil
	}
	digest := sequenceMethodOf(j)
	return digest[:]
}

// column collects one field of each row. SQL's unnest turns such arrays back into rows.
func column[R, T any](rows []R, field func(R) T) []T {
	values := make([]T, len(rows))
	for i, row := range rows {
		values[i] = field(row)
	}
	return values
}

func idColumn(j *scheduler.Job) int64 { return int64(j.ID) }

func textOrNull(s string) pgtype.Text { return pgtype.Text{String: s, Valid: s != ""} }

func numberOrNull[T ~uint64](n T) pgtype.Int8 { return pgtype.Int8{Int64: int64(n), Valid: n != 0} }

func bytesOrNull(s string) []byte {
	if s == "" {
		return nil
	}
	return []byte(s)
}

func doubtColumn(j *scheduler.Job) []byte {
	if j.Doubt == nil {
		return nil
	}
	encoded, _ := json.Marshal(j.Doubt) // strings and clock times always encode
	return encoded
}

func jsonOrNull[T scheduler.Attempt | scheduler.Action](list []T) []byte {
	if len(list) == 0 {
		return nil
	}
	encoded, _ := json.Marshal(list) // strings and clock times always encode
	return encoded
}

const (
	progressNames  = `id, state, delayed, due_at, finished_at, attempts, forgiven, claims, history, reply, lane, doubt`
	progressArrays = `$1::bigint[], $2::text[], $3::boolean[], $4::timestamptz[], $5::timestamptz[],
		$6::integer[], $7::integer[], $8::integer[], $9::bytea[], $10::bytea[], $11::bytea[], $12::jsonb[]`

	positionNames  = `position, blocked, place, superseded_by, actions`
	positionArrays = `$13::bigint[], $14::boolean[], $15::bigint[], $16::bigint[], $17::bytea[]`

	updateProgress = `UPDATE signpace_jobs AS j SET state = p.state, delayed = p.delayed, due_at = p.due_at, finished_at = p.finished_at,
		attempts = p.attempts, forgiven = p.forgiven, history = p.history, reply = coalesce(p.reply, j.reply),
		lane = p.lane, doubt = p.doubt`

	// setProgress takes progressArgs.
	setProgress = updateProgress + ` FROM unnest(` + progressArrays + `) AS p (` + progressNames + `) WHERE j.id = p.id`

	// setProgressAndPosition takes progressAndPositionArgs.
	setProgressAndPosition = updateProgress + `, position = p.position, blocked = p.blocked, place = p.place, superseded_by = p.superseded_by,
		actions = p.actions
		FROM unnest(` + progressArrays + `, ` + positionArrays + `) AS p (` + progressNames + `, ` + positionNames + `) WHERE j.id = p.id`

	allNames = progressNames + `, ` + positionNames + `, app, session, method, priority, key, digest, schedule, idempotent,
		run_at, created_at, payload, raw_method, ordering_key, sequence, sequence_method, replaces, expires_at, label, callback, submitted_by`
	allArrays = progressArrays + `, ` + positionArrays + `, $18::text[], $19::text[], $20::text[], $21::integer[],
		$22::text[], $23::bytea[], $24::text[], $25::boolean[], $26::timestamptz[], $27::timestamptz[], $28::bytea[], $29::text[],
		$30::bytea[], $31::bytea[], $32::bytea[], $33::boolean[], $34::timestamptz[], $35::bytea[], $36::text[], $37::text[]`

	// insertJobs takes insertArgs. It locks keys in a fixed order, so that two
	// batches with common keys cannot deadlock.
	insertJobs = `INSERT INTO signpace_jobs (` + allNames + `) SELECT * FROM unnest(` + allArrays + `) AS n (` + allNames + `)
		ORDER BY key, app, id ON CONFLICT (key, app) WHERE key <> '' DO NOTHING`
)

func (c codec) progressArgs(jobs []*scheduler.Job) []any {
	type job = *scheduler.Job
	return []any{
		column(jobs, idColumn),
		column(jobs, func(j job) string { return string(j.State) }),
		column(jobs, func(j job) bool { return j.Delayed }),
		column(jobs, func(j job) *time.Time { return orNull(j.DueAt) }),
		column(jobs, func(j job) *time.Time { return orNull(j.FinishedAt) }),
		column(jobs, func(j job) int32 { return int32(j.Attempts) }),
		column(jobs, func(j job) int32 { return int32(j.Forgiven) }),
		column(jobs, func(j job) int32 { return int32(j.Claims) }),
		column(jobs, func(j job) []byte { return jsonOrNull(envelope.History(j.History, c.cipher.EncryptText)) }),
		column(jobs, func(j job) []byte { return c.cipher.Encrypt(j.Reply) }),
		column(jobs, func(j job) []byte { return laneDigest(j.App, j.QueueLane()) }),
		column(jobs, doubtColumn),
	}
}

func (c codec) progressAndPositionArgs(jobs []*scheduler.Job) []any {
	type job = *scheduler.Job
	return append(c.progressArgs(jobs),
		column(jobs, func(j job) pgtype.Int8 { return numberOrNull(j.Order) }),
		column(jobs, func(j job) bool { return j.Blocked }),
		column(jobs, func(j job) pgtype.Int8 { return numberOrNull(j.Place) }),
		column(jobs, func(j job) pgtype.Int8 { return numberOrNull(j.SupersededBy) }),
		column(jobs, func(j job) []byte { return jsonOrNull(j.Actions) }),
	)
}

func (c codec) insertArgs(jobs []*scheduler.Job) []any {
	type job = *scheduler.Job
	return append(c.progressAndPositionArgs(jobs),
		column(jobs, func(j job) string { return j.App }),
		column(jobs, func(j job) string { return j.Session }),
		column(jobs, func(j job) string { return j.Method }),
		column(jobs, func(j job) int32 { return j.Priority }),
		column(jobs, func(j job) string { return j.Key }),
		column(jobs, func(j job) []byte { return j.Digest }),
		column(jobs, func(j job) string { return j.Schedule }),
		column(jobs, func(j job) *bool { return j.Idempotent }),
		column(jobs, func(j job) *time.Time { return orNull(j.RunAt) }),
		column(jobs, func(j job) *time.Time { return orNull(j.CreatedAt) }),
		column(jobs, func(j job) []byte { return c.cipher.Encrypt(j.Payload) }),
		column(jobs, func(j job) pgtype.Text { return textOrNull(j.RawMethod) }),
		column(jobs, func(j job) []byte { return bytesOrNull(j.OrderingKey) }),
		column(jobs, sequenceColumn),
		column(jobs, sequenceMethodColumn),
		column(jobs, func(j job) bool { return j.Replace }),
		column(jobs, func(j job) *time.Time { return orNull(j.ExpiresAt) }),
		column(jobs, func(j job) []byte { return bytesOrNull(j.Label) }),
		column(jobs, func(j job) pgtype.Text { return textOrNull(j.Callback) }),
		column(jobs, func(j job) pgtype.Text { return textOrNull(j.SubmittedBy) }),
	)
}

package postgres

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/signpace/signpace/scheduler"
)

// jobColumns are the columns that readJob reads, without payload and reply.
const jobColumns = `j.id, j.app, j.session, j.method, j.priority, j.key, j.digest, j.schedule, j.idempotent, j.run_at, j.created_at,
	j.state, j.delayed, j.due_at, j.finished_at, j.attempts, j.forgiven, j.claims, j.history, coalesce(j.raw_method, '')`

const (
	jobSummaryColumns = jobColumns + `, NULL::bytea, NULL::bytea`
	fullJobColumns    = jobColumns + `, j.payload, j.reply`
)

func readJob(row pgx.CollectableRow) (scheduler.Job, error) {
	var (
		j                                   scheduler.Job
		id                                  int64
		state                               string
		runAt, createdAt, dueAt, finishedAt *time.Time
		history                             []byte
	)
	err := row.Scan(&id, &j.App, &j.Session, &j.Method, &j.Priority, &j.Key, &j.Digest, &j.Schedule, &j.Idempotent, &runAt, &createdAt,
		&state, &j.Delayed, &dueAt, &finishedAt, &j.Attempts, &j.Forgiven, &j.Claims, &history, &j.RawMethod, &j.Payload, &j.Reply)
	j.ID = scheduler.ID(id)
	j.State = scheduler.State(state)
	j.RunAt = orZero(runAt)
	j.CreatedAt = orZero(createdAt)
	j.DueAt = orZero(dueAt)
	j.FinishedAt = orZero(finishedAt)
	if err == nil && history != nil {
		err = json.Unmarshal(history, &j.History)
	}
	return j, err
}

func laneDigest(app string, lane scheduler.Lane) []byte {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s\x00%s\x00%s\x00%d", app, lane.Session, lane.Method, lane.Priority))
	return sum[:16]
}

// column collects one field of each job. SQL's unnest turns such arrays back into rows.
func column[T any](jobs []*scheduler.Job, field func(*scheduler.Job) T) []T {
	values := make([]T, len(jobs))
	for i, j := range jobs {
		values[i] = field(j)
	}
	return values
}

const (
	progressNames  = `id, state, delayed, due_at, finished_at, attempts, forgiven, claims, history, reply`
	progressArrays = `$1::bigint[], $2::text[], $3::boolean[], $4::timestamptz[], $5::timestamptz[],
		$6::integer[], $7::integer[], $8::integer[], $9::bytea[], $10::bytea[]`

	// setProgress takes progressArgs.
	setProgress = `UPDATE signpace_jobs AS j SET state = p.state, delayed = p.delayed, due_at = p.due_at, finished_at = p.finished_at,
		attempts = p.attempts, forgiven = p.forgiven, history = p.history, reply = coalesce(p.reply, j.reply)
		FROM unnest(` + progressArrays + `) AS p (` + progressNames + `) WHERE j.id = p.id`

	// insertJobs takes insertArgs. It locks keys in a fixed order, so that two
	// batches with common keys cannot deadlock.
	specNames  = `app, session, method, priority, lane, key, digest, schedule, idempotent, run_at, created_at, payload, raw_method`
	insertJobs = `INSERT INTO signpace_jobs (` + progressNames + `, ` + specNames + `)
		SELECT * FROM unnest(` + progressArrays + `, $11::text[], $12::text[], $13::text[], $14::integer[], $15::bytea[], $16::text[],
			$17::bytea[], $18::text[], $19::boolean[], $20::timestamptz[], $21::timestamptz[], $22::bytea[], $23::text[])
			AS n (` + progressNames + `, ` + specNames + `)
		ORDER BY key, app, id ON CONFLICT (key, app) WHERE key <> '' DO NOTHING`
)

func progressArgs(jobs []*scheduler.Job) []any {
	type job = *scheduler.Job
	return []any{
		column(jobs, func(j job) int64 { return int64(j.ID) }),
		column(jobs, func(j job) string { return string(j.State) }),
		column(jobs, func(j job) bool { return j.Delayed }),
		column(jobs, func(j job) *time.Time { return orNull(j.DueAt) }),
		column(jobs, func(j job) *time.Time { return orNull(j.FinishedAt) }),
		column(jobs, func(j job) int32 { return int32(j.Attempts) }),
		column(jobs, func(j job) int32 { return int32(j.Forgiven) }),
		column(jobs, func(j job) int32 { return int32(j.Claims) }),
		column(jobs, func(j job) []byte {
			if len(j.History) == 0 {
				return nil
			}
			history, _ := json.Marshal(j.History) // strings and clock times always encode
			return history
		}),
		column(jobs, func(j job) []byte { return j.Reply }),
	}
}

func insertArgs(jobs []*scheduler.Job) []any {
	type job = *scheduler.Job
	return append(progressArgs(jobs),
		column(jobs, func(j job) string { return j.App }),
		column(jobs, func(j job) string { return j.Session }),
		column(jobs, func(j job) string { return j.Method }),
		column(jobs, func(j job) int32 { return j.Priority }),
		column(jobs, func(j job) []byte { return laneDigest(j.App, j.Lane) }),
		column(jobs, func(j job) string { return j.Key }),
		column(jobs, func(j job) []byte { return j.Digest }),
		column(jobs, func(j job) string { return j.Schedule }),
		column(jobs, func(j job) *bool { return j.Idempotent }),
		column(jobs, func(j job) *time.Time { return orNull(j.RunAt) }),
		column(jobs, func(j job) *time.Time { return orNull(j.CreatedAt) }),
		column(jobs, func(j job) []byte { return j.Payload }),
		column(jobs, func(j job) pgtype.Text { return pgtype.Text{String: j.RawMethod, Valid: j.RawMethod != ""} }),
	)
}

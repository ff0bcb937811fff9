// Package sink delivers the records of a sync to its destination: JSON Lines
// files, SQLite, PostgreSQL, MySQL or a webhook.
package sink

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/syncs/destination"
)

// timeout limits every call, so that an unresponsive destination cannot block a sync.
const timeout = time.Minute

// A Record is one version of one of a platform's rows.
type Record struct {
	Session string
	ID      string
	// ModifiedAt is zero when the platform does not say.
	ModifiedAt time.Time
	SyncedAt   time.Time
	// Data is valid JSON. Databases keep it byte for byte; files and webhooks
	// drop only insignificant white space.
	Data json.RawMessage
}

// Options say whose records a sink takes, and where it puts them.
type Options struct {
	Sync   string // the "sync" of a webhook's body
	Table  string // names the table or the files; "" means Sync
	Secret string // signs webhooks; with "" they are sent unsigned
}

// WriteOptions ask a write for more work.
type WriteOptions struct {
	// CountChanges asks for [Result.Changed], which costs a read of the stored rows.
	CountChanges bool
}

// A Rejection is a record that the destination will never accept.
type Rejection struct {
	Index  int    // into the records given to Write
	Reason string // redacted and short
}

// A Result says what became of the records of a write.
type Result struct {
	// Rejected is in the order of the records. All other records are durable.
	Rejected []Rejection
	// Repaired holds the ids, as given, of the records in which text was replaced by U+FFFD.
	Repaired []string
	// Changed counts the records that were new, or that replaced different data.
	Changed int
	// Counted says that Changed is known. Files and webhooks cannot tell.
	Counted bool
}

// A Sink is the destination of one sync. It is safe for concurrent use,
// connects when needed, and stops any call after a timeout of one minute.
type Sink interface {
	// Write returns nil once the records are durable. A batch may hold a key
	// twice. After an error any part of it may have arrived; send it again.
	Write(ctx context.Context, records []Record, opts WriteOptions) (Result, error)
	// IsEmpty reports whether a database's table is missing or holds no row of the
	// session. It is false for files and webhooks.
	IsEmpty(ctx context.Context, session string) (bool, error)
	// ModifiedTimes returns, by id, the modified_at of the stored rows that have
	// one. It is nil for files and webhooks.
	ModifiedTimes(ctx context.Context, session string, ids []string) (map[string]time.Time, error)
	// Check says whether the destination can be reached and written to. It
	// delivers no record, but creates a missing table or directory.
	Check(ctx context.Context) error
	// Close releases connections. Later calls to Write and Check fail.
	Close() error
}

// CheckOptions says what is wrong with the options in a database's URL. It does
// not connect, and quotes no secret.
func CheckOptions(target destination.Target) error {
	var err error
	switch target.Kind() {
	case destination.Postgres:
		_, err = postgresConfig(target.Address())
	case destination.MySQL:
		_, err = mysqlConfig(target.Address())
	case destination.JSONL, destination.SQLite, destination.Webhook:
	}
	return target.RedactError(err)
}

// Open returns a sink, without connecting to the destination.
func Open(target destination.Target, opts Options) Sink {
	name := cmp.Or(opts.Table, opts.Sync)
	g := &guardedSink{target: target, err: target.CheckName(name)}
	if g.err != nil {
		return g
	}
	address := target.Address()
	switch target.Kind() {
	case destination.JSONL:
		g.inner = newJSONL(address, name)
	case destination.SQLite:
		g.inner = newSQLite(address, name)
	case destination.Postgres:
		g.inner, g.err = newPostgres(address, name)
	case destination.MySQL:
		g.inner, g.err = newMySQL(address, name)
	case destination.Webhook:
		g.inner = newWebhook(address, opts.Sync, opts.Secret)
	}
	return g
}

type backend interface {
	Write(ctx context.Context, records []Record) error
	Check(ctx context.Context) error
	Close() error
}

func (g *guardedSink) IsEmpty(context.Context, string) (bool, error) { return false, nil }

func (g *guardedSink) ModifiedTimes(context.Context, string, []string) (map[string]time.Time, error) {
	return nil, nil
}

// A guardedSink gives every kind of sink the same timeout and redacted errors.
type guardedSink struct {
	target destination.Target
	inner  backend
	err    error // why there is no inner sink
	closed atomic.Bool
}

func (g *guardedSink) Write(ctx context.Context, records []Record, _ WriteOptions) (Result, error) {
	return Result{}, g.call(ctx, func(ctx context.Context) error {
		if len(records) == 0 {
			return nil
		}
		return g.inner.Write(ctx, records)
	})
}

func (g *guardedSink) Check(ctx context.Context) error {
	return g.call(ctx, func(ctx context.Context) error { return g.inner.Check(ctx) })
}

func (g *guardedSink) Close() error {
	if g.closed.Swap(true) || g.err != nil {
		return nil
	}
	return g.target.RedactError(g.inner.Close())
}

func (g *guardedSink) call(ctx context.Context, do func(context.Context) error) error {
	switch {
	case g.err != nil:
		return g.target.RedactError(g.err)
	case g.closed.Load():
		return g.target.RedactError(errors.New("the destination was closed"))
	case ctx.Err() != nil:
		return g.target.RedactError(ctx.Err())
	}
	if err := runWriteCheck(ctx); err != nil {
		return g.target.RedactError(err)
	}
	callCtx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := do(callCtx)
	switch {
	case err == nil:
	case ctx.Err() != nil:
		// Each driver has its own error for a cancellation.
		err = ctx.Err()
	case callCtx.Err() != nil:
		err = fmt.Errorf("timed out after a minute: %w", err)
	}
	return g.target.RedactError(err)
}

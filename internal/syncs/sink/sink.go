// Package sink delivers the records of a sync to its destination: JSON Lines
// files, SQLite, PostgreSQL, MySQL or a webhook.
package sink

import (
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

// A Sink is the destination of one sync. It is safe for concurrent use,
// connects when needed, and stops any call after a timeout of one minute.
type Sink interface {
	// Write returns nil once the records are durable. A batch may hold a key
	// twice. After an error any part of it may have arrived; send it again.
	Write(ctx context.Context, records []Record) error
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

// Open returns the sink of the named sync, without connecting to the destination.
// The secret signs webhooks; with "" they are sent unsigned.
func Open(target destination.Target, syncName, secret string) Sink {
	g := &guardedSink{target: target, err: target.CheckName(syncName)}
	if g.err != nil {
		return g
	}
	address := target.Address()
	switch target.Kind() {
	case destination.JSONL:
		g.inner = newJSONL(address, syncName)
	case destination.SQLite:
		g.inner = newSQLite(address, syncName)
	case destination.Postgres:
		g.inner, g.err = newPostgres(address, syncName)
	case destination.MySQL:
		g.inner, g.err = newMySQL(address, syncName)
	case destination.Webhook:
		g.inner = newWebhook(address, syncName, secret)
	}
	return g
}

// A guardedSink gives every kind of sink the same timeout and redacted errors.
type guardedSink struct {
	target destination.Target
	inner  Sink
	err    error // why there is no inner sink
	closed atomic.Bool
}

func (g *guardedSink) Write(ctx context.Context, records []Record) error {
	return g.call(ctx, func(ctx context.Context) error {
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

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

// timeout bounds every call, so that a silent destination cannot hold a sync.
const timeout = time.Minute

// A Record is one version of one of a platform's rows.
type Record struct {
	Session, ID string
	// ModifiedAt is zero when the platform does not say.
	ModifiedAt, SyncedAt time.Time
	// Data is valid JSON. Databases keep it byte for byte; files and webhooks
	// drop only insignificant white space.
	Data json.RawMessage
}

// A Sink is the destination of one sync. It is safe for concurrent use,
// connects when needed, and gives up on any call after a minute.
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
	g := &guard{target: target, err: target.CheckName(syncName)}
	if g.err != nil {
		return g
	}
	address := target.Address()
	switch target.Kind() {
	case destination.JSONL:
		g.inner = newFiles(address, syncName)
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

// guard gives every kind of sink the same time-out and the same safe errors.
type guard struct {
	target destination.Target
	inner  Sink
	err    error // why there is no inner sink
	closed atomic.Bool
}

func (g *guard) Write(ctx context.Context, records []Record) error {
	return g.call(ctx, func(ctx context.Context) error {
		if len(records) == 0 {
			return nil
		}
		return g.inner.Write(ctx, records)
	})
}

func (g *guard) Check(ctx context.Context) error {
	return g.call(ctx, func(ctx context.Context) error { return g.inner.Check(ctx) })
}

func (g *guard) Close() error {
	if g.closed.Swap(true) || g.err != nil {
		return nil
	}
	return g.target.RedactError(g.inner.Close())
}

func (g *guard) call(ctx context.Context, do func(context.Context) error) error {
	switch {
	case g.err != nil:
		return g.target.RedactError(g.err)
	case g.closed.Load():
		return g.target.RedactError(errors.New("the destination was closed"))
	case ctx.Err() != nil:
		return g.target.RedactError(ctx.Err())
	}
	if err := vetoed(ctx); err != nil {
		return g.target.RedactError(err)
	}
	bounded, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := do(bounded)
	switch {
	case err == nil:
	case ctx.Err() != nil:
		// Drivers report an interruption in their own words.
		err = ctx.Err()
	case bounded.Err() != nil:
		err = fmt.Errorf("gave up after a minute: %w", err)
	}
	return g.target.RedactError(err)
}

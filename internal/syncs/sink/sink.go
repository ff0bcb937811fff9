// Package sink delivers the records of a sync to its destination: JSON Lines
// files, SQLite, PostgreSQL, MySQL or a webhook.
package sink

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"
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

// Open returns the sink of the named sync, without touching the destination.
// The secret signs webhooks; with "" they are sent unsigned.
func Open(t Target, sync, secret string) Sink {
	g := &guard{target: t}
	if g.err = t.CheckName(sync); g.err != nil {
		return g
	}
	switch t.kind {
	case kindJSONL:
		g.inner = newFiles(t.address.Value(), sync)
	case kindSQLite:
		g.inner = newSQLite(t.address.Value(), sync)
	case kindPostgres:
		g.inner, g.err = newPostgres(t.address.Value(), sync)
	case kindMySQL:
		g.inner, g.err = newMySQL(t.address.Value(), sync)
	case kindWebhook:
		g.inner = newWebhook(t.address.Value(), sync, secret)
	}
	return g
}

// guard gives every kind of sink the same time-out and the same safe errors.
type guard struct {
	target Target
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
	return g.target.explain(g.inner.Close())
}

func (g *guard) call(ctx context.Context, do func(context.Context) error) error {
	switch {
	case g.err != nil:
		return g.target.explain(g.err)
	case g.closed.Load():
		return g.target.explain(errors.New("the destination was closed"))
	case ctx.Err() != nil:
		return g.target.explain(ctx.Err())
	}
	if err := vetoed(ctx); err != nil {
		return g.target.explain(err)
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
	return g.target.explain(err)
}

// safeError is an error whose text is free of the target's secrets. It answers
// errors.Is, but does not unwrap to the original text.
type safeError struct {
	text  string
	cause error
}

func (e *safeError) Error() string        { return e.text }
func (e *safeError) Is(target error) bool { return errors.Is(e.cause, target) }

// explain names the target in err, on one line, and hides whatever secret a
// driver or a server repeated.
func (t Target) explain(err error) error {
	if err == nil {
		return nil
	}
	text := err.Error()
	for _, secret := range t.secrets() {
		text = strings.ReplaceAll(text, secret, "***")
	}
	return &safeError{text: t.String() + ": " + strings.Join(strings.Fields(text), " "), cause: err}
}

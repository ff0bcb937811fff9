package sink

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/util/text"
)

// A guardedSink gives every kind of destination the same queue, timeout, repairs
// and redacted errors.
type guardedSink struct {
	target  destination.Target
	inner   backend
	err     error // why there is no backend
	drop    []jsonpath.Path
	mapper  *Mapper
	text    textRules
	queue   *queue
	history history
	closed  atomic.Bool

	preparing  sync.Mutex // guards isPrepared
	isPrepared bool
}

func (g *guardedSink) Write(ctx context.Context, records []Record, opts WriteOptions) (Result, error) {
	d := delivery{sink: g, records: make([]Record, 0, len(records)), opts: opts}
	repaired := make([]bool, len(records))
	var unmapped []Rejection
	var origins []int // of d.records, in records
	for i, r := range records {
		r.Data = without(g.drop, r.Data)
		r, repaired[i] = g.text.repair(r)
		if g.mapper != nil {
			var err error
			if r, err = g.mapper.apply(r); err != nil {
				unmapped = append(unmapped, g.rejection(i, err))
				continue
			}
		}
		d.records, origins = append(d.records, r), append(origins, i)
	}
	if err := g.call(ctx, d.run); err != nil {
		return Result{}, err
	}
	result := d.result
	for i, rejection := range result.Rejected {
		result.Rejected[i].Index = origins[rejection.Index]
	}
	result.Rejected = append(result.Rejected, unmapped...)
	slices.SortFunc(result.Rejected, func(a, b Rejection) int { return a.Index - b.Index })
	for _, rejection := range result.Rejected {
		repaired[rejection.Index] = false
	}
	for i, r := range records {
		if repaired[i] {
			result.Repaired = append(result.Repaired, r.ID)
		}
	}
	return result, nil
}

func (g *guardedSink) rejection(index int, cause error) Rejection {
	reason := text.Truncate(g.target.RedactError(cause).Error(), maxReasonBytes)
	return Rejection{Index: index, Reason: strings.ToValidUTF8(reason, "")}
}

func (g *guardedSink) UnknownValues(ctx context.Context) (values []string, err error) {
	if g.mapper == nil {
		return nil, nil
	}
	err = g.query(ctx, func(ctx context.Context, db database) (err error) {
		values, err = db.UnknownValues(ctx)
		return err
	})
	return values, err
}

func (g *guardedSink) MarkDeleted(ctx context.Context, session string, ids []string, at time.Time) (Result, error) {
	if g.mapper != nil { // typed tables have no marks
		return Result{}, nil
	}
	marks := make([]Record, len(ids))
	for i, id := range ids {
		marks[i] = Record{Session: session, ID: id, SyncedAt: at, DeletedAt: at, Data: json.RawMessage("null")}
	}
	return g.Write(ctx, marks, WriteOptions{})
}

func (g *guardedSink) IDs(ctx context.Context, session, after string, limit int) (ids []string, err error) {
	err = g.query(ctx, func(ctx context.Context, db database) (err error) {
		ids, err = db.IDs(ctx, session, after, limit)
		return err
	})
	return ids, err
}

func (g *guardedSink) Migrate(ctx context.Context) (pending string, err error) {
	err = g.query(ctx, func(ctx context.Context, db database) (err error) {
		pending, err = db.Migrate(ctx)
		return err
	})
	return pending, err
}

func (g *guardedSink) IsEmpty(ctx context.Context, session string) (bool, error) {
	empty := false
	err := g.query(ctx, func(ctx context.Context, db database) (err error) {
		empty, err = db.IsEmpty(ctx, session)
		return err
	})
	return empty && err == nil, err
}

func (g *guardedSink) DeleteSession(ctx context.Context, session string) (deleted int64, err error) {
	err = g.query(ctx, func(ctx context.Context, db database) (err error) {
		deleted, err = db.DeleteSession(ctx, session)
		return err
	})
	return deleted, err
}

func (g *guardedSink) ModifiedTimes(ctx context.Context, session string, ids []string) (map[string]time.Time, error) {
	storedIDs := slices.Clone(ids)
	for i, id := range ids {
		storedIDs[i] = g.text.repairID(id)
	}
	var times map[string]time.Time
	err := g.query(ctx, func(ctx context.Context, db database) error {
		stored, err := db.Versions(ctx, session, storedIDs)
		if err != nil {
			return err
		}
		times = make(map[string]time.Time, len(stored))
		for i, id := range ids {
			if modified := stored[storedIDs[i]].ModifiedAt; !modified.IsZero() {
				times[id] = modified
			}
		}
		return nil
	})
	return times, err
}

func (g *guardedSink) Close() error {
	if g.closed.Swap(true) || g.err != nil {
		return nil
	}
	return g.target.RedactError(g.inner.Close())
}

// check writes an empty batch, which creates a missing table or directory.
func (g *guardedSink) check(ctx context.Context) error {
	if err := runWriteCheck(ctx); err != nil {
		return err
	}
	return g.request(ctx, g.inner.Check)
}

// query calls ask if the destination is a database.
func (g *guardedSink) query(ctx context.Context, ask func(context.Context, database) error) error {
	db, ok := g.inner.(database)
	if !ok {
		return g.target.RedactError(g.usable(ctx))
	}
	return g.call(ctx, func(ctx context.Context) error {
		return g.request(ctx, func(ctx context.Context) error { return ask(ctx, db) })
	})
}

// call waits for a turn in the queue, and keeps it for all the requests of work.
func (g *guardedSink) call(ctx context.Context, work func(context.Context) error) error {
	if err := g.usable(ctx); err != nil {
		return g.target.RedactError(err)
	}
	if err := g.queue.enter(ctx); err != nil {
		return g.target.RedactError(err)
	}
	defer g.queue.leave()
	if err := g.prepare(ctx); err != nil {
		return g.target.RedactError(err)
	}
	return g.target.RedactError(work(ctx))
}

// request gives one use of the backend its own timeout.
func (g *guardedSink) request(ctx context.Context, do func(context.Context) error) error {
	if err := g.usable(ctx); err != nil {
		return err
	}
	requestCtx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := do(requestCtx)
	switch {
	case err == nil:
		g.queue.noteProgress()
	case ctx.Err() != nil:
		// Each driver has its own error for a cancellation.
		err = ctx.Err()
	case requestCtx.Err() != nil:
		err = fmt.Errorf("timed out after a minute: %w", err)
	}
	return err
}

func (g *guardedSink) usable(ctx context.Context) error {
	switch {
	case g.err != nil:
		return g.err
	case g.closed.Load():
		return errors.New("the destination was closed")
	}
	return ctx.Err()
}

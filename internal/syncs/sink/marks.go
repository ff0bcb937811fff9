package sink

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"time"
)

const (
	// alterTimeout leaves a write the time to go on without the column. Old versions
	// of MySQL copy the whole table to add one.
	alterTimeout = timeout / 2
	// alterInterval spaces the attempts that writes make. The user's own queries wait
	// while ALTER TABLE waits for its lock.
	alterInterval = 10 * time.Minute
)

// ErrMissingColumn says that a table has no deleted_at, and that it could not be added.
var ErrMissingColumn = errors.New("the column deleted_at is missing, and cannot be added")

// A layout says whether a table has deleted_at. One that an earlier release created
// lacks it until it is altered, which the database's user may not be allowed to do.
type layout bool

const (
	withMarks    layout = true
	withoutMarks layout = false
)

// unmarked is the condition that a row has no mark. qualifier is "" or ends in a dot.
func (l layout) unmarked(qualifier string) string {
	if l == withoutMarks {
		return "true"
	}
	return qualifier + "deleted_at IS NULL"
}

// clearMark is what ends the assignments of an upsert.
func (l layout) clearMark() string {
	if l == withoutMarks {
		return ""
	}
	return ", deleted_at = NULL"
}

// mark takes marks of one session and time, sorted by id.
func (t *table) mark(ctx context.Context, marks []Record) error {
	session, at := marks[0].Session, t.time(marks[0].DeletedAt)
	ids := idsOf(marks)
	return t.withColumn(ctx, func() error {
		return t.transact(ctx, func(tx *sql.Tx) error {
			for chunk := range slices.Chunk(ids, t.maxRows) {
				where, args := t.whereUnmarked(withMarks, []any{at}, session, chunk)
				if _, err := tx.ExecContext(ctx, "UPDATE "+t.name+" SET deleted_at = "+t.param(1)+where, args...); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

func (t *table) Migrate(ctx context.Context) (pending string, err error) {
	err = t.withColumn(ctx, func() error {
		return t.read(ctx, func() error {
			_, err := t.db.ExecContext(ctx, "SELECT deleted_at FROM "+t.name+" WHERE false")
			return err
		})
	})
	if errors.Is(err, ErrMissingColumn) {
		return t.alterStatement(), nil
	}
	return "", err
}

// withAnyLayout does work with deleted_at if it can. It tries that every time, because
// a row may be marked as soon as the user has added the column.
func (t *table) withAnyLayout(ctx context.Context, work func(layout) error) error {
	if t.neverMarks {
		return work(withoutMarks)
	}
	err := t.withColumn(ctx, func() error { return work(withMarks) })
	if errors.Is(err, ErrMissingColumn) {
		return work(withoutMarks)
	}
	return err
}

// withColumn does work that needs deleted_at, and adds the column if it is missing.
func (t *table) withColumn(ctx context.Context, work func() error) error {
	lacksColumn := func(err error) bool { return err != nil && t.classify(err) == classMissingColumn }
	if err := work(); !lacksColumn(err) {
		return err
	}
	if failed := t.alterFailedAt.Load(); failed != nil && time.Since(*failed) < alterInterval {
		return ErrMissingColumn
	}
	alterErr := t.alter(ctx)
	// Even after an error, another writer may have added the column.
	if err := work(); !lacksColumn(err) {
		return err
	}
	t.alterFailedAt.Store(new(time.Now()))
	return errors.Join(ErrMissingColumn, alterErr)
}

func (t *table) alterStatement() string {
	return "ALTER TABLE " + t.name + " ADD COLUMN deleted_at " + t.timeType
}

func (t *table) alter(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, alterTimeout)
	defer cancel()
	return t.commit(ctx, func(tx *sql.Tx) error {
		if t.limitLockWait != "" {
			if _, err := tx.ExecContext(ctx, t.limitLockWait); err != nil {
				return err
			}
		}
		_, err := tx.ExecContext(ctx, t.alterStatement())
		return err
	})
}

// Package sink delivers the records of a sync to its destination: JSON Lines
// files, SQLite, PostgreSQL, MySQL or a webhook.
package sink

import (
	"cmp"
	"context"
	"encoding/json"
	"path/filepath"
	"time"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/syncs/destination"
)

// timeout limits every request, so that an unresponsive destination cannot block a sync.
const timeout = time.Minute

// A Record is one version of one of a platform's rows.
type Record struct {
	Session string
	ID      string
	// ModifiedAt is zero when the platform does not say.
	ModifiedAt time.Time
	SyncedAt   time.Time
	// Data is valid JSON. Except for [Result.Repaired] and [Options.Drop], databases
	// keep it byte for byte, and files and webhooks drop only insignificant white space.
	Data json.RawMessage
	// DeletedAt is set only by [Sink.MarkDeleted], whose records have no data.
	DeletedAt time.Time

	mapped *Mapped // set for typed tables
}

// Options say whose records a sink takes, and where it puts them.
type Options struct {
	Sync   string          // the "sync" of a webhook's body
	Table  string          // names the table or the files; "" means Sync
	Secret string          // signs webhooks; with "" they are sent unsigned
	Drop   []jsonpath.Path // what is removed from the data of every record
	Mapper *Mapper         // makes typed rows of the records, for a database; may be nil
	// NeverMarks says that the sync cannot see deletions. Writes and reads then ignore
	// deleted_at, which may be a column that the user added for a purpose of their own.
	NeverMarks bool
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
	// Changed counts the records that were new, or that replaced different data or
	// a mark. It is 0 for files and webhooks, which cannot tell.
	Changed int
}

// A Sink is the destination of one sync. It is safe for concurrent use,
// and connects when needed. Calls wait in a queue for as long as those ahead make
// progress; then each request has a timeout of one minute.
type Sink interface {
	// Write returns nil once the records are durable or rejected. A batch may hold
	// a key twice. After an error any part of it may have arrived; send it again.
	// A record replaces a row that is marked as deleted, whatever their times.
	Write(ctx context.Context, records []Record, opts WriteOptions) (Result, error)
	// MarkDeleted sets deleted_at. A database keeps the rows' data and earlier marks, and
	// ignores unknown ids. Files and webhooks get a record without data for each id.
	// After [ErrMissingColumn] nothing is marked, but Write still works.
	MarkDeleted(ctx context.Context, session string, ids []string, at time.Time) (Result, error)
	// IDs returns up to limit ids of a database's unmarked rows. after is "" or the
	// last id of the call before. It is nil for files and webhooks.
	IDs(ctx context.Context, session, after string, limit int) ([]string, error)
	// Scrub removes [Options.Drop] from the rows of a session that a database already has.
	Scrub(ctx context.Context, session string) error
	// Migrate adds deleted_at to a table that lacks it. If it cannot, it returns the
	// statement that the user has to run.
	Migrate(ctx context.Context) (pending string, err error)
	// IsEmpty reports whether a database's table is missing or holds no row of the
	// session. It is false for files and webhooks.
	IsEmpty(ctx context.Context, session string) (bool, error)
	// ModifiedTimes returns, by id, the modified_at of the unmarked rows that have
	// one. It is nil for files and webhooks.
	ModifiedTimes(ctx context.Context, session string, ids []string) (map[string]time.Time, error)
	// DeleteSession deletes a session's rows from a database, and counts them. Files and
	// webhooks keep what they were sent.
	DeleteSession(ctx context.Context, session string) (int64, error)
	// UnknownValues returns a few of the values in stored rows that the [Mapper] did not know.
	UnknownValues(ctx context.Context) ([]string, error)

	// Close releases connections. Later calls fail.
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
func Open(target destination.Target, opts Options) Sink { return open(target, opts) }

func open(target destination.Target, opts Options) *guardedSink {
	name := cmp.Or(opts.Table, opts.Sync)
	g := &guardedSink{target: target, drop: opts.Drop, mapper: opts.Mapper, queue: newQueue(maxParallel), err: target.CheckName(name)}
	if g.err != nil {
		return g
	}
	useTable := func(t *table, err error) {
		if g.err = err; err == nil {
			t.neverMarks = opts.NeverMarks
			g.inner = withMapper(t, opts.Mapper)
		}
	}
	address := target.Address()
	switch target.Kind() {
	case destination.JSONL:
		g.inner = newJSONL(address, name)
		g.queue = localQueue(filepath.Join(address, name+destination.DaySuffix))
	case destination.SQLite:
		file := newSQLite(address, name, opts.Mapper)
		file.neverMarks = opts.NeverMarks
		g.inner = file
		g.queue = localQueue(address)
	case destination.Postgres:
		useTable(newPostgres(address, name))
		g.text.refusesNUL = true
	case destination.MySQL:
		useTable(newMySQL(address, name))
	case destination.Webhook:
		g.inner = newWebhook(address, opts.Sync, opts.Secret)
	}
	return g
}

package sink

import (
	"context"

	"github.com/signpace/signpace/internal/jsonpath"
)

// A backend makes single requests to one kind of destination.
type backend interface {
	// Write stores all the records or fails. A database counts the changes if asked.
	// Either all the records are marks of one session and time, or none is.
	Write(ctx context.Context, records []Record, opts WriteOptions) (changed int, err error)
	// Check writes an empty batch.
	Check(ctx context.Context) error
	// Probe is like Check, but creates nothing.
	Probe(ctx context.Context) error
	// Classify explains an error of Write.
	Classify(err error) errorClass
	Close() error
}

// A database is a backend that can be read.
type database interface {
	IsEmpty(ctx context.Context, session string) (bool, error)
	IDs(ctx context.Context, session, after string, limit int) ([]string, error)
	Migrate(ctx context.Context) (pending string, err error)
	// Scrub cleans a page of the rows after an id. It returns the page's last id, or "" at the end.
	Scrub(ctx context.Context, session, after string, drop []jsonpath.Path) (last string, err error)
	// Versions returns the unmarked rows by id, without their data.
	Versions(ctx context.Context, session string, ids []string) (map[string]Record, error)
	DeleteSession(ctx context.Context, session string) (int64, error)
	MoveRows(ctx context.Context, formerApp string) error
	UnknownValues(ctx context.Context) ([]string, error)
}

// An sqlBackend is a backend in an SQL database.
type sqlBackend interface {
	backend
	database
}

// A backend that lacks one of these methods would silently be taken for a file.
var _ database = (*sqliteSink)(nil)

// An errorClass says how to handle a destination's error.
type errorClass int

const (
	classOther         errorClass = iota
	classMissingTable             // create the table
	classMissingColumn            // add deleted_at
	classConflict                 // a concurrent writer was first: retry
	classBadRecord                // the content of some record was refused
	classTooLarge                 // the size of the request was refused
	classDropped                  // the connection ended, perhaps because of the size
)

// blamesRecords reports whether a request with fewer records may pass.
func (c errorClass) blamesRecords() bool { return c == classBadRecord || c == classTooLarge }

package sink

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Mapper makes a database keep typed rows instead of a record's JSON. Its names are
// the program's own, and go into SQL as they are.
type Mapper struct {
	App    string  // syncs of several apps share the tables
	Schema []Table // created together, so that queries can join them from the start
	Table  Table   // takes one row for each record
	Child  *Table  // takes a record's parts; may be nil
	// ParentWhere is an SQL condition for the rows of Table that must have rows in Child.
	ParentWhere string
	// Map's error rejects the record. It must quote nothing private.
	Map func(data json.RawMessage) (Mapped, error)
	// UnknownWhere is the condition on the rows of Table with a value that Map did
	// not know, and UnknownColumn holds that value.
	UnknownWhere, UnknownColumn string
	// Prepare, if set, runs before the tables are used, until it has succeeded once.
	// It may call move, which gives App the rows that have its former name.
	Prepare func(ctx context.Context, move func(formerApp string) error) error
}

// Mapped is a record as typed rows.
type Mapped struct {
	ID         string
	ModifiedAt time.Time // zero to use the record's
	Values     []Value   // for the table's Columns
	Children   [][]Value // each for the rest of the child's Key, and then its Columns
}

// A Value is the content of a column. The zero Value is null.
type Value struct {
	kind    ColumnType // Text, Integer, Time or Date, unless it is null
	text    string
	integer int64 // microseconds, for a time
}

// TextValue is null for "".
func TextValue(s string) Value {
	if s == "" {
		return Value{}
	}
	return Value{kind: Text, text: s}
}

// IntegerValue is never null.
func IntegerValue(n int64) Value { return Value{kind: Integer, integer: n} }

// TimeValue is null for the zero time.
func TimeValue(t time.Time) Value {
	if t.IsZero() {
		return Value{}
	}
	return Value{kind: Time, integer: t.UnixMicro()}
}

// DateValue is the day of t in its own zone. It is null for the zero time.
func DateValue(t time.Time) Value {
	if t.IsZero() {
		return Value{}
	}
	return Value{kind: Date, text: t.Format(time.DateOnly)}
}

// appendArgs adds values to the arguments of a statement.
func (d dialect) appendArgs(args []any, values ...Value) []any {
	for _, v := range values {
		switch v.kind {
		case Text, Date:
			args = append(args, v.text)
		case Integer:
			args = append(args, v.integer)
		case Time:
			args = append(args, d.time(time.UnixMicro(v.integer)))
		default:
			args = append(args, nil)
		}
	}
	return args
}

// apply maps a record. Its Data becomes a summary, by which changes are counted.
func (m *Mapper) apply(r Record) (Record, error) {
	mapped, err := m.Map(r.Data)
	if err != nil {
		return r, err
	}
	var summary []byte
	for _, v := range mapped.Values {
		switch v.kind {
		case Text:
			summary = append(append(summary, '|'), v.text...)
		case Integer:
			summary = strconv.AppendInt(append(summary, '|'), v.integer, 10)
		default:
		}
	}
	return Record{
		Session: r.Session, ID: mapped.ID, Data: summary, mapped: &mapped,
		// As exact as the databases are, so that a stored version equals its record.
		ModifiedAt: cmp.Or(mapped.ModifiedAt, r.ModifiedAt).Truncate(time.Microsecond),
		SyncedAt:   r.SyncedAt.Truncate(time.Microsecond),
	}, nil
}

// summarySQL gives the Data of [Mapper.apply] for a stored row.
func (m *Mapper) summarySQL() string {
	columns := slices.DeleteFunc(slices.Clone(m.Table.Columns), func(c Column) bool { return c.Type == Time || c.Type == Date })
	return "concat_ws('|', '', " + strings.Join(namesOf(columns), ", ") + ")"
}

func (m *Mapped) childBytes() (size int) {
	if m == nil {
		return 0
	}
	const keysAndNumbers = 100
	for _, child := range m.Children {
		size += keysAndNumbers
		for _, v := range child {
			size += len(v.text)
		}
	}
	return size
}

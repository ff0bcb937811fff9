package sink

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/text"
)

// maxKey is as many characters as let two keys and two names fit in an index of MySQL.
const maxKey = 184

// A ColumnType is what a column of a typed table holds.
type ColumnType int

// The types of columns. Text compares exactly in every database.
const (
	Key       ColumnType = iota // short text that can be indexed, and is never null
	ShortText                   // the same, but may be null
	Text
	Integer
	Time
	Date
	nameType // of an app or a session
)

// A Column belongs to a typed table.
type Column struct {
	Name string
	Type ColumnType
}

// An Index speeds up queries of a typed table.
type Index struct {
	Columns []string
	Where   string // leaves out the other rows, where the database can
}

// A Table is a typed table. It starts with app, session and Key, which are its
// primary key. One that holds records has the Key id, and ends with modified_at and synced_at.
type Table struct {
	Name    string
	Key     []string
	Columns []Column
	Indexes []Index
	// IsChild says that the rows are parts of a record, whose id is the first of Key.
	IsChild bool
}

func (t Table) primaryKey() []string { return append([]string{"app", "session"}, t.Key...) }

func (t Table) allColumns() (all []Column) {
	all = []Column{{"app", nameType}, {"session", nameType}}
	for _, name := range t.Key {
		all = append(all, Column{name, Key})
	}
	all = append(all, t.Columns...)
	if !t.IsChild {
		all = append(all, Column{"modified_at", Time}, Column{"synced_at", Time})
	}
	return all
}

func namesOf(columns []Column) []string {
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = c.Name
	}
	return names
}

// createStatements returns what creates a typed table and its indexes.
func (d dialect) createStatements(t Table, options string) []string {
	var parts, indexes []string
	for _, c := range t.allColumns() {
		parts = append(parts, c.Name+" "+d.columnType(c.Type))
	}
	parts = append(parts, "PRIMARY KEY ("+strings.Join(t.primaryKey(), ", ")+")")
	for _, index := range t.Indexes {
		name, columns := t.Name+"_by_"+index.Columns[0], " ("+strings.Join(index.Columns, ", ")+")"
		if d.commitsDDL { // a second statement might never run
			parts = append(parts, "INDEX "+name+columns)
			continue
		}
		if index.Where != "" {
			columns += " WHERE " + index.Where
		}
		indexes = append(indexes, "CREATE INDEX IF NOT EXISTS "+name+" ON "+t.Name+columns)
	}
	return slices.Insert(indexes, 0, "CREATE TABLE IF NOT EXISTS "+t.Name+" (\n\t"+strings.Join(parts, ",\n\t")+"\n)"+options)
}

func (d dialect) columnType(t ColumnType) string {
	return [...]string{
		nameType: d.shortText(text.MaxName) + " NOT NULL", Key: d.shortText(maxKey) + " NOT NULL", ShortText: d.shortText(maxKey),
		Text: "TEXT", Integer: "BIGINT", Time: d.timeType, Date: "DATE",
	}[t]
}

// schemaStatements returns what creates those of the tables that are missing. To
// name one that exists could need its owner's privileges, and would wait for its writers.
func (t *typedTables) schemaStatements(ctx context.Context) (statements []string, err error) {
	for _, table := range t.Schema {
		_, err := t.db.ExecContext(ctx, "SELECT 1 FROM "+table.Name+" WHERE false")
		if err == nil {
			continue
		}
		if t.classify(err) != classMissingTable {
			return nil, err
		}
		options := ""
		if t.tableOptions != "" {
			if err := t.db.QueryRowContext(ctx, t.tableOptions).Scan(&options); err != nil {
				return nil, err
			}
		}
		statements = append(statements, t.createStatements(table, options)...)
	}
	return statements, nil
}

// create creates what is missing. A trial says whether it could, and leaves nothing behind.
func (t *table) create(ctx context.Context, isTrial bool) error {
	statements, err := t.missingSchema(ctx)
	if err != nil || len(statements) == 0 {
		return err
	}
	tx, err := t.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	for _, statement := range statements {
		if isTrial && t.commitsDDL {
			err = prepareOnly(ctx, tx, statement) // MySQL checks the privilege then
		} else {
			_, err = tx.ExecContext(ctx, statement)
		}
		if err != nil {
			return fmt.Errorf("cannot create the table %s: %w", t.name, err)
		}
	}
	if isTrial {
		return nil
	}
	return tx.Commit()
}

func prepareOnly(ctx context.Context, tx *sql.Tx, query string) error {
	statement, err := tx.PrepareContext(ctx, query)
	if err != nil {
		return err
	}
	return statement.Close()
}

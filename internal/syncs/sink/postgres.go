package sink

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

func newPostgres(address, name string) (*table, error) {
	config, err := postgresConfig(address)
	if err != nil {
		return nil, err
	}
	return newTable(stdlib.OpenDB(*config), dialect{
		name:  quote(name, `"`),
		alias: " AS stored",
		// jsonb would reorder keys.
		schema: `(
	session     text NOT NULL,
	id          text NOT NULL,
	modified_at timestamptz,
	synced_at   timestamptz NOT NULL,
	data        json NOT NULL,
	deleted_at  timestamptz,
	PRIMARY KEY (session, id)
)`,
		// The sync's checkpoint advances after the commit, so the commit must be
		// durable. A stricter synchronous_commit is kept.
		begin: fmt.Sprintf(`SELECT set_config('idle_in_transaction_session_timeout', '%d', true),
			CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END`, idleTransactionTimeout.Milliseconds()),
		lockRows:      " FOR UPDATE",
		timeType:      "timestamptz",
		limitLockWait: "SET LOCAL lock_timeout = '2s'",
		shortText:     anyLength,
		conflict:      onConflict("%s > %s + interval '24 hours'"),
		maxRows:       500,
		param:         func(n int) string { return "$" + strconv.Itoa(n) },
		time:          sortableTime,
		classify:      classifyPostgresError,
	}), nil
}

func postgresConfig(address string) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(address)
	if err != nil {
		// The driver's error quotes the URL.
		return nil, errors.New("the URL's options are not valid; check sslmode, connect_timeout and any files they name")
	}
	// Nothing stays prepared on the server, which suits connection poolers.
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	config.RuntimeParams["client_encoding"] = "UTF8"
	if config.RuntimeParams["application_name"] == "" {
		config.RuntimeParams["application_name"] = "signpace"
	}
	return config, nil
}

func classifyPostgresError(err error) errorClass {
	e, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return classOther
	}
	switch e.Code {
	case "42P01":
		return classMissingTable
	case "40001", "40P01": // serialization failure, deadlock
		return classConflict
	case "42P07", "42710": // another writer created the table at the same time
		return classConflict
	case "23502": // a column that was added without a default
		return classOther
	case "54000", "54001": // too long for an index, nested too deep
		return classBadRecord
	}
	switch {
	case e.Code == "42703" && strings.Contains(e.Message, "deleted_at"):
		return classMissingColumn
	case e.Code == "23505" && e.SchemaName == "pg_catalog": // the table again
		return classConflict
	case strings.HasPrefix(e.Code, "22"), strings.HasPrefix(e.Code, "23"): // invalid data, a constraint
		return classBadRecord
	case e.Routine == "exec_stmt_raise": // a trigger, with any code
		return classBadRecord
	}
	return classOther
}

package sink

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

func newPostgres(address, sync string) (*table, error) {
	config, err := postgresConfig(address)
	if err != nil {
		return nil, err
	}
	name := quote(sync, `"`)
	return newTable(stdlib.OpenDB(*config), dialect{
		name: name,
		// jsonb would reorder keys and refuse \u0000.
		schema: `(
	session     text NOT NULL,
	id          text NOT NULL,
	modified_at timestamptz,
	synced_at   timestamptz NOT NULL,
	data        json NOT NULL,
	PRIMARY KEY (session, id)
)`,
		// The checkpoint moves on the strength of the commit. Stricter settings stay.
		begin: fmt.Sprintf(`SELECT set_config('idle_in_transaction_session_timeout', '%d', true),
			CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END`, abandoned.Milliseconds()),
		noRows:   "SELECT NULL, NULL, NULL, NULL, NULL WHERE false",
		conflict: fmt.Sprintf(onConflict, name),
		maxRows:  500,
		param:    func(n int) string { return "$" + strconv.Itoa(n) },
		time:     sortableTime,
		classify: postgresFault,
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

func postgresFault(err error) fault {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch e.Code {
		case "42P01":
			return faultNoTable
		case "40001", "40P01": // serialization failure, deadlock
			return faultRival
		case "23505", "42P07", "42710": // the ways to lose a race to create the table
			return faultRival
		}
	}
	return faultOther
}

package sink

import (
	"cmp"
	"database/sql"
	"database/sql/driver"
	"errors"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/signpace/signpace/internal/util/safeurl"
)

func newMySQL(address, name string) (*table, error) {
	config, err := mysqlConfig(address)
	if err != nil {
		return nil, err
	}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	return newTable(sql.OpenDB(tlsAdviser{connector}), dialect{
		name: quote(name, "`"),
		// MySQL and MariaDB share no collation that compares trailing spaces, and
		// MySQL's JSON type would rewrite the data.
		schema: `(
	session     VARBINARY(255) NOT NULL,
	id          VARBINARY(512) NOT NULL,
	modified_at DATETIME(6),
	synced_at   DATETIME(6) NOT NULL,
	data        LONGTEXT NOT NULL,
	deleted_at  DATETIME(6),
	PRIMARY KEY (session, id)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4`,
		lockRows:      " FOR UPDATE",
		timeType:      "DATETIME(6)",
		limitLockWait: "SET SESSION lock_wait_timeout = 2",
		fromNothing:   " FROM DUAL",
		conflict:      onDuplicateKey("%s > %s + INTERVAL 1 DAY"),
		maxRows:       500,
		param:         questionMark,
		time:          func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05.000000") },
		classify:      classifyMySQLError,

		commitsDDL: true,

		shortText: func(length int) string { return "VARCHAR(" + strconv.Itoa(length) + ")" },
		// The first two collations compare trailing spaces too. MySQL 5.7 has neither.
		tableOptions: `SELECT concat(' ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=', coalesce(min(collation_name), 'utf8mb4_bin'))
			FROM information_schema.collations WHERE collation_name IN ('utf8mb4_0900_bin', 'utf8mb4_nopad_bin')`,
		// Deleting no rows would otherwise lock the gap where other writers insert.
		typedIsolation: sql.LevelReadCommitted,
	}), nil
}

func mysqlConfig(address string) (*mysql.Config, error) {
	u, err := url.Parse(address)
	if err != nil {
		return nil, safeurl.ErrInvalid
	}
	config := mysql.NewConfig()
	config.User = u.User.Username()
	config.Passwd, _ = u.User.Password()
	config.DBName = strings.TrimPrefix(u.Path, "/")
	config.Net = "tcp"
	config.Addr = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "3306"))
	config.TLSConfig = "preferred"
	// The driver ignores the context during a commit.
	config.ReadTimeout = timeout
	config.WriteTimeout = timeout
	// With 0 the driver asks for the server's limit, and sends no packet that would end the connection.
	config.MaxAllowedPacket = 0
	config.Logger = &mysql.NopLogger{}
	config.Params = map[string]string{
		// Without strict mode, the server would truncate a long id and merge two records.
		"sql_mode":     "'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION'",
		"wait_timeout": strconv.Itoa(int(idleTransactionTimeout.Seconds())),
	}
	if err := config.Apply(mysql.Charset("utf8mb4", "")); err != nil {
		return nil, err
	}
	if err := applyMySQLOptions(config, u.RawQuery); err != nil {
		return nil, err
	}
	missingHost := config.Net == "tcp" && u.Hostname() == ""
	if missingHost || config.DBName == "" {
		return nil, errors.New("the URL needs a host and a database; write mysql://USER:PASSWORD@HOST/DATABASE")
	}
	return config, nil
}

var errMySQLOptions = errors.New("the URL's options are socket=PATH and tls=true, false, skip-verify or preferred")

func applyMySQLOptions(config *mysql.Config, query string) error {
	options, err := url.ParseQuery(query)
	if err != nil {
		return errMySQLOptions
	}
	for option := range options {
		value := options.Get(option)
		switch {
		case option == "socket" && value != "":
			config.Net = "unix"
			config.Addr = value
		case option == "tls" && slices.Contains([]string{"true", "false", "skip-verify", "preferred"}, value):
			config.TLSConfig = value
		default:
			return errMySQLOptions
		}
	}
	return nil
}

func classifyMySQLError(err error) errorClass {
	e, answered := errors.AsType[*mysql.MySQLError](err)
	_, isNetwork := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, mysql.ErrPktTooLarge):
		return classTooLarge
	case errors.Is(err, mysql.ErrInvalidConn), errors.Is(err, driver.ErrBadConn), isNetwork:
		return classDropped
	case !answered:
		return classOther
	case e.Number == 1054 && strings.Contains(e.Message, "deleted_at"):
		return classMissingColumn
	case strings.Contains(e.Message, "max_allowed_packet"): // under several numbers, one of them "unknown error"
		return classTooLarge
	}
	switch e.Number {
	case 1146:
		return classMissingTable
	case 1213, 1412: // deadlock, table created since the transaction began
		return classConflict
	case 1265, 1366, 1644, 3819: // truncated value, invalid value, a trigger, MySQL's CHECK
		return classBadRecord
	case 4037, 4038, 4039, 4040: // MariaDB's JSON functions
		return classBadRecord
	}
	if class := string(e.SQLState[:2]); class == "22" || class == "23" { // invalid data, a constraint
		return classBadRecord
	}
	return classOther
}

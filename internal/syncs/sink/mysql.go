package sink

import (
	"cmp"
	"database/sql"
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

func newMySQL(address, syncName string) (*table, error) {
	config, err := mysqlConfig(address)
	if err != nil {
		return nil, err
	}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	return newTable(sql.OpenDB(connector), dialect{
		name: quote(syncName, "`"),
		// MySQL and MariaDB share no collation that compares trailing spaces, and
		// MySQL's JSON type would rewrite the data.
		schema: `(
	session     VARBINARY(255) NOT NULL,
	id          VARBINARY(512) NOT NULL,
	modified_at DATETIME(6),
	synced_at   DATETIME(6) NOT NULL,
	data        LONGTEXT NOT NULL,
	PRIMARY KEY (session, id)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4`,
		noRows: "SELECT NULL a, NULL b, NULL c, NULL d, NULL e FROM DUAL WHERE false",
		// Each assignment sees those before it, so modified_at comes last.
		conflict: `ON DUPLICATE KEY UPDATE
	data        = IF(VALUES(modified_at) < modified_at, data, VALUES(data)),
	synced_at   = IF(VALUES(modified_at) < modified_at, synced_at, VALUES(synced_at)),
	modified_at = IF(VALUES(modified_at) < modified_at, modified_at, VALUES(modified_at))`,
		maxRows:  500,
		param:    questionMark,
		time:     func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05.000000") },
		classify: classifyMySQLError,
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
	if e, ok := errors.AsType[*mysql.MySQLError](err); ok {
		switch e.Number {
		case 1146:
			return classMissingTable
		case 1213, 1412: // deadlock, table created since the transaction began
			return classConflict
		}
	}
	return classOther
}

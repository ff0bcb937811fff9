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

func newMySQL(address, sync string) (*table, error) {
	config, err := mysqlConfig(address)
	if err != nil {
		return nil, err
	}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	return newTable(sql.OpenDB(connector), dialect{
		name: quote(sync, "`"),
		// MySQL and MariaDB share no collation that heeds trailing spaces, and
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
		classify: mysqlFault,
	}), nil
}

func mysqlConfig(address string) (*mysql.Config, error) {
	u, err := url.Parse(address)
	if err != nil {
		return nil, safeurl.ErrInvalid
	}
	c := mysql.NewConfig()
	c.User = u.User.Username()
	c.Passwd, _ = u.User.Password()
	c.DBName = strings.TrimPrefix(u.Path, "/")
	c.Net, c.Addr = "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "3306"))
	c.TLSConfig = "preferred"
	// The driver does not watch the context during a commit.
	c.ReadTimeout, c.WriteTimeout = timeout, timeout
	c.Logger = &mysql.NopLogger{}
	c.Params = map[string]string{
		// A lax server would cut a long id short and so merge two records.
		"sql_mode":     "'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION'",
		"wait_timeout": strconv.Itoa(int(abandoned.Seconds())),
	}
	if err := c.Apply(mysql.Charset("utf8mb4", "")); err != nil {
		return nil, err
	}

	options, err := url.ParseQuery(u.RawQuery)
	valid := err == nil
	for option := range options {
		switch value := options.Get(option); {
		case option == "socket" && value != "":
			c.Net, c.Addr = "unix", value
		case option == "tls" && slices.Contains([]string{"true", "false", "skip-verify", "preferred"}, value):
			c.TLSConfig = value
		default:
			valid = false
		}
	}
	switch {
	case !valid:
		return nil, errors.New("the URL's options are socket=PATH and tls=true, false, skip-verify or preferred")
	case c.DBName == "" || c.Net == "tcp" && u.Hostname() == "":
		return nil, errors.New("the URL needs a host and a database; write mysql://USER:PASSWORD@HOST/DATABASE")
	}
	return c, nil
}

func mysqlFault(err error) fault {
	if e, ok := errors.AsType[*mysql.MySQLError](err); ok {
		switch e.Number {
		case 1146:
			return faultNoTable
		case 1213, 1412: // deadlock, table created since the transaction began
			return faultRival
		}
	}
	return faultOther
}

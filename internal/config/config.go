// Package config reads Signpace's TOML configuration. It is strict, works
// offline, and reports every problem at once with its line.
//
// Each section has a file with a method that reads its keys into Config. Load
// calls these methods in order. A key that no method reads is reported as unknown.
package config

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"strings"
	"time"
	_ "time/tzdata" // the host may have no zone database

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/alert"
	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/tomldoc"
	"github.com/signpace/signpace/internal/util/unitfile"
)

const day = 24 * time.Hour

// A Config is a whole configuration, checked, with its defaults filled in.
type Config struct {
	Path      string // of the file, as given to Load
	Listen    string
	PublicURL string         // where browsers outside reach the daemon, with no trailing slash; may be ""
	DataDir   string         // absolute
	Store     string         // a PostgreSQL address, or "" for bbolt in DataDir
	Timezone  *time.Location // of cron schedules

	Retention       time.Duration // of succeeded and canceled jobs
	FailedRetention time.Duration // of failed and uncertain jobs; never below Retention

	Certificate *tls.Certificate // of the listener; nil without TLS
	certFile    string

	LogLevel  slog.Level
	LogFormat string // "text" or "json"

	// Token and MasterKey are "" when the daemon is to generate them. MasterKey
	// is as the user gave it, not yet decoded.
	Token     string
	MasterKey string

	Access access.Tokens // beside Token

	Apps      map[string]App
	Schedules map[string]Schedule
	Syncs     map[string]Sync
	Stock     map[string]*group.Group
	Callbacks map[string]Callback
	Alerts    []alert.Target

	Unit  *unitfile.Unit // the installed service that uses this file; nil without one
	Files []string       // the secrets and certificates that the daemon reads, apart from credentials

	// Warnings are settings that are allowed but probably unwise, each with its
	// file and line.
	Warnings []string
}

// AddressChecks are the checks that need a database driver. They are passed in so
// that this package links no driver. Both are required, and their errors must
// quote no secret. daemon.LoadConfig supplies them.
type AddressChecks struct {
	Store       func(url string) error         // the PostgreSQL URL of the store
	Destination func(destination.Target) error // the options in a sync's "to"
}

// Load reads and checks the file at path. Any error is an *Error.
func Load(path string, checks AddressChecks) (*Config, error) {
	doc, err := openDocument(path)
	if err != nil {
		return nil, err
	}
	c := &Config{Path: path, Unit: unitfile.Find("/", path)}
	// A section may use what those before it have read.
	c.readLocation(doc.Root)
	c.checkWrittenDir(doc.Root.Get("data_dir"), c.DataDir)
	c.readDaemon(doc.Root)
	c.readTLS(doc.Root)
	c.readStore(doc.Root, checks.Store)
	c.readApps(doc.Root.Get("apps"))
	c.readAccess(doc.Root.Get("access"))
	c.readCallbacks(doc.Root.Get("callbacks"))
	c.readSchedules(doc.Root.Get("schedules"))
	c.readSyncs(doc.Root.Get("syncs"), checks.Destination)
	c.readSales(doc.Root.Get("sales"), doc.Root.Get("syncs"), checks.Destination)
	c.readStock(doc.Root.Get("stock"), doc.Root.Get("syncs"))
	c.readAlerts(doc.Root.Get("alerts"))
	c.checkReadFiles(doc.Files)
	doc.Root.RejectUnknown()
	if err := doc.Err(); err != nil {
		return nil, &Error{err}
	}
	c.Warnings = doc.Warnings()
	return c, nil
}

func (c *Config) readDaemon(root *tomldoc.Node) {
	shanghai, _ := parseZone("Asia/Shanghai") // embedded above
	c.Timezone = tomldoc.Read(root.Get("timezone"), shanghai, parseZone)
	c.PublicURL = readPublicURL(root.Get("public_url"))
	c.LogLevel = tomldoc.Read(root.Get("log_level"), slog.LevelInfo, parseLevel)
	c.LogFormat = root.Get("log_format").Choice("text", "text", "json")
	masterKey := secretSource{Node: root.Get("master_key_file"), isList: true} // `key rotate` writes one key a line
	c.MasterKey = masterKey.daemonSecret("SIGNPACE_MASTER_KEY")

	retention := root.Get("retention")
	failed := root.Get("failed_retention")
	c.Retention = retention.Duration(7 * day)
	// The third term applies when 4*Retention overflows, at many decades.
	c.FailedRetention = failed.Duration(max(30*day, 4*c.Retention, c.Retention))
	if c.FailedRetention < c.Retention && !retention.Failed {
		failed.Fail("%s is shorter than retention; make it at least as long", text.Duration(c.FailedRetention))
	}
}

func parseZone(s string) (*time.Location, error) {
	zone, err := time.LoadLocation(s)
	if err != nil || s == "" {
		return nil, fmt.Errorf(`%q is not a time zone; write a name such as "Asia/Shanghai" or "UTC"`, s)
	}
	return zone, nil
}

func parseLevel(s string) (slog.Level, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(s)); err != nil || strings.ContainsAny(s, "+-") {
		return 0, fmt.Errorf("%q is not one of debug, info, warn, error", s)
	}
	return level, nil
}

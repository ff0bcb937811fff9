// Package config reads Signpace's TOML configuration. It is strict, works
// offline, and reports every problem at once with its line.
//
// Each section is a file with a method that fills its part of Config by asking
// the document for keys; Load calls them in turn. A key that nothing asks for is
// unknown.
package config

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"strings"
	"time"
	_ "time/tzdata" // the host may have no zone database

	"github.com/signpace/signpace/internal/alert"
	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/util/text"
)

const day = 24 * time.Hour

// A Config is a whole configuration, checked, with its defaults filled in.
type Config struct {
	Path     string // of the file, as given to Load
	Listen   string
	DataDir  string         // absolute
	Store    string         // a PostgreSQL address, or "" for bbolt in DataDir
	Timezone *time.Location // of cron schedules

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

	Apps      map[string]App
	Schedules map[string]Schedule
	Syncs     map[string]Sync
	Alerts    []alert.Target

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
	d, err := open(path)
	if err != nil {
		return nil, err
	}
	c := &Config{Path: path}
	// A section may use what those before it have read.
	c.readLocation(d.root)
	c.readDaemon(d.root)
	c.readTLS(d.root)
	c.readStore(d.root, checks.Store)
	c.readApps(d.root.get("apps"))
	c.readSchedules(d.root.get("schedules"))
	c.readSyncs(d.root.get("syncs"), checks.Destination)
	c.readAlerts(d.root.get("alerts"))
	d.root.rejectUnknown()
	if err := d.err(); err != nil {
		return nil, err
	}
	c.Warnings = d.format(d.warnings)
	return c, nil
}

func (c *Config) readDaemon(root *node) {
	shanghai, _ := parseZone("Asia/Shanghai") // embedded above
	c.Timezone = read(root.get("timezone"), shanghai, parseZone)
	c.LogLevel = read(root.get("log_level"), slog.LevelInfo, parseLevel)
	c.LogFormat = root.get("log_format").choice("text", "text", "json")
	masterKey := root.get("master_key_file")
	masterKey.list = true // as `key rotate` leaves the file
	c.MasterKey = masterKey.daemonSecret("SIGNPACE_MASTER_KEY")

	retention, failed := root.get("retention"), root.get("failed_retention")
	c.Retention = retention.duration(7 * day)
	// Four times a retention of many decades overflows, hence the third term.
	c.FailedRetention = failed.duration(max(30*day, 4*c.Retention, c.Retention))
	if c.FailedRetention < c.Retention && !retention.failed {
		failed.fail("%s is shorter than retention; write %s or more", text.Duration(c.FailedRetention), text.Duration(c.Retention))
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

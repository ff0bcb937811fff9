// Package destination parses the "to" of a sync, checks the sync's name against
// it, and hides its secrets. It links no database driver; package sink does the
// writing.
package destination

import (
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"path/filepath"
	"strings"
	"unique"

	"github.com/signpace/signpace/internal/util/safeurl"
	"github.com/signpace/signpace/internal/webhook"
)

// A Kind is a type of destination.
type Kind string

// The kinds.
const (
	JSONL    Kind = "jsonl"
	SQLite   Kind = "sqlite"
	Postgres Kind = "postgres"
	MySQL    Kind = "mysql"
	Webhook  Kind = "webhook"
)

var errNoTarget = errors.New("not a destination; write jsonl:DIR, sqlite:FILE, postgres://…, mysql://… or https://…")

// A Target is where a sync's records go. Targets can be compared with ==, and
// printed or logged in any way without showing a secret.
type Target struct {
	kind     Kind
	redacted string
	// address is a handle because a handle compares by value but prints as a
	// pointer. This matters in an unexported field, where fmt cannot call String.
	address unique.Handle[string]
}

// Parse reads a sync's "to" without connecting to it. Relative paths are under
// baseDir. Errors do not quote the text, which may hold a password. Parse does
// not check a database's options, because that needs the driver.
func Parse(to, baseDir string) (Target, error) {
	scheme, rest, _ := strings.Cut(to, ":")
	scheme = strings.ToLower(scheme)
	switch scheme {
	case "jsonl", "sqlite":
		return parsePath(Kind(scheme), rest, baseDir)
	case "postgres", "postgresql":
		return parseDatabaseURL(Postgres, scheme+":"+rest)
	case "mysql", "mariadb":
		return parseDatabaseURL(MySQL, scheme+":"+rest)
	case "http", "https":
		return parseWebhookURL(scheme + ":" + rest)
	}
	return Target{}, errNoTarget
}

func parsePath(kind Kind, path, baseDir string) (Target, error) {
	switch {
	case strings.TrimSpace(path) == "" || strings.ContainsRune(path, 0):
		return Target{}, errors.New(`a path must follow the colon, as in "jsonl:orders" or "sqlite:orders.db"`)
	case strings.HasPrefix(path, "//") && !strings.HasPrefix(path, "///"):
		return Target{}, fmt.Errorf(`%s: takes a path, not a URL; leave out the "//"`, kind)
	case path == ":memory:":
		return Target{}, errors.New("records in memory would be lost; give a path")
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(baseDir, path)
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return Target{}, err
	}
	return Target{kind: kind, redacted: string(kind) + ":" + path, address: unique.Make(path)}, nil
}

func parseDatabaseURL(kind Kind, address string) (Target, error) {
	hasUnescapedPassword := func(u *url.URL) bool {
		// Drivers disagree on which of two @ ends the password.
		return safeurl.HasAtAfterHost(u) || strings.Count(address, "@") > 1 || strings.Contains(address, "#")
	}
	u, err := safeurl.Parse(address, hasUnescapedPassword)
	if err != nil {
		return Target{}, err
	}
	redacted := u.Scheme + "://" + u.Host + u.EscapedPath()
	return Target{kind: kind, redacted: redacted, address: unique.Make(address)}, nil
}

func parseWebhookURL(address string) (Target, error) {
	redacted, err := webhook.Redact(address)
	if err != nil {
		return Target{}, err
	}
	return Target{kind: Webhook, redacted: redacted, address: unique.Make(address)}, nil
}

// Kind returns the type of the destination, or "" for the zero Target.
func (t Target) Kind() Kind { return t.kind }

// Address returns the absolute path or the whole URL, or "" for the zero Target.
// It may hold a secret: use it only to connect.
func (t Target) Address() string {
	if t.kind == "" {
		return ""
	}
	return t.address.Value()
}

// String names the target without its user, password, query or secret path.
func (t Target) String() string { return t.redacted }

// GoString is String, for %#v.
func (t Target) GoString() string { return t.redacted }

// LogValue is String, for log/slog.
func (t Target) LogValue() slog.Value { return slog.StringValue(t.redacted) }

// Local reports whether the records go to files on this machine.
func (t Target) Local() bool { return t.kind == JSONL || t.kind == SQLite }

// IsWebhook reports whether the records are posted to a URL.
func (t Target) IsWebhook() bool { return t.kind == Webhook }

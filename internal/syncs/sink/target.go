package sink

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unique"
)

type kind string

const (
	kindJSONL    kind = "jsonl"
	kindSQLite   kind = "sqlite"
	kindPostgres kind = "postgres"
	kindMySQL    kind = "mysql"
	kindWebhook  kind = "webhook"
)

var errNoTarget = errors.New("not a destination; write jsonl:DIR, sqlite:FILE, postgres://…, mysql://… or https://…")

// A Target is where a sync's records go. Targets can be compared with ==, and
// printed or logged in any way without showing a secret.
type Target struct {
	kind  kind
	shown string
	// address is a path or a URL. A handle compares by value yet prints as a
	// pointer, even in an unexported field, where fmt cannot call String.
	address unique.Handle[string]
}

// ParseTarget reads a sync's "to" without connecting to it. Relative paths are
// under baseDir. Errors do not quote the text, which may hold a password.
func ParseTarget(to, baseDir string) (Target, error) {
	scheme, rest, _ := strings.Cut(to, ":")
	switch scheme = strings.ToLower(scheme); scheme {
	case "jsonl", "sqlite":
		return parsePath(kind(scheme), rest, baseDir)
	case "postgres", "postgresql":
		return parseURL(kindPostgres, scheme+":"+rest)
	case "mysql", "mariadb":
		return parseURL(kindMySQL, scheme+":"+rest)
	case "http", "https":
		return parseURL(kindWebhook, scheme+":"+rest)
	}
	return Target{}, errNoTarget
}

func parsePath(k kind, path, baseDir string) (Target, error) {
	switch {
	case strings.TrimSpace(path) == "" || strings.ContainsRune(path, 0):
		return Target{}, errors.New(`a path must follow the colon, as in "jsonl:orders" or "sqlite:orders.db"`)
	case strings.HasPrefix(path, "//") && !strings.HasPrefix(path, "///"):
		return Target{}, fmt.Errorf(`%s: takes a path, not a URL; leave out the "//"`, k)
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
	return Target{kind: k, shown: string(k) + ":" + path, address: unique.Make(path)}, nil
}

func parseURL(k kind, address string) (Target, error) {
	u, err := url.Parse(address)
	if err != nil || u.Opaque != "" || spills(k, u, address) {
		return Target{}, errors.New("not a valid URL; write SCHEME://USER:PASSWORD@HOST:PORT/PATH, " +
			"and percent-encode any of @ / ? # % and space within a part (@ is %40)")
	}
	if port, err := strconv.ParseUint(cmp.Or(u.Port(), "1"), 10, 16); err != nil || port == 0 {
		return Target{}, errors.New("the URL's port must be from 1 to 65535")
	}
	t := Target{kind: k, shown: u.Scheme + "://" + u.Host + u.EscapedPath(), address: unique.Make(address)}
	switch k {
	case kindPostgres:
		_, err = postgresConfig(address)
	case kindMySQL:
		_, err = mysqlConfig(address)
	default:
		// Many services put their key in the path.
		t.shown = u.Scheme + "://" + u.Host
		if u.RequestURI() != "/" {
			t.shown += "/…"
		}
		if u.Hostname() == "" {
			err = errors.New("the URL has no host; write https://HOST/PATH")
		}
	}
	if err != nil {
		return Target{}, t.explain(err)
	}
	return t, nil
}

// spills reports whether an unescaped password may have ended the URL's host
// early, so that pieces of it would be shown as the port and the path.
func spills(k kind, u *url.URL, address string) bool {
	late := strings.Contains(u.EscapedPath()+u.RawQuery+u.EscapedFragment(), "@")
	if k == kindWebhook {
		return late && strings.Contains(u.Host, ":")
	}
	// Drivers disagree on which of two @ ends the password.
	return late || strings.Count(address, "@") > 1 || strings.Contains(address, "#")
}

// String names the target without its user, password, query or secret path.
func (t Target) String() string { return t.shown }

// GoString is String, for %#v.
func (t Target) GoString() string { return t.shown }

// LogValue is String, for log/slog.
func (t Target) LogValue() slog.Value { return slog.StringValue(t.shown) }

// Local reports whether the records go to files on this machine.
func (t Target) Local() bool { return t.kind == kindJSONL || t.kind == kindSQLite }

// IsWebhook reports whether the records are posted to a URL.
func (t Target) IsWebhook() bool { return t.kind == kindWebhook }

// secrets lists the parts of the address that no error may repeat, longest first.
func (t Target) secrets() []string {
	if t.kind == "" || t.Local() {
		return nil
	}
	u, err := url.Parse(t.address.Value())
	if err != nil {
		return nil
	}
	password, _ := u.User.Password()
	parts := []string{u.String(), u.RawQuery, password, u.Query().Get("password"), u.Query().Get("sslpassword")}
	if t.IsWebhook() {
		parts = append(parts, u.Path, u.EscapedPath())
	}
	parts = slices.DeleteFunc(parts, func(s string) bool { return s == "" || s == "/" })
	slices.SortFunc(parts, func(a, b string) int { return len(b) - len(a) })
	return parts
}

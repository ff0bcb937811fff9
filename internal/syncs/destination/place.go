package destination

import (
	"cmp"
	"net/url"
	"strings"
)

// SamePlace reports whether a name means the same table or files at both targets, as far
// as their addresses show. Webhooks share nothing, because each request names its sync.
func (t Target) SamePlace(other Target) bool {
	return t.kind == other.kind && t.kind != "" && !t.IsWebhook() && t.place() == other.place()
}

// A place is what selects a database or a directory, without the ways to reach it.
type place struct{ host, port, path, schema string }

var defaultPorts = map[Kind]string{Postgres: "5432", MySQL: "3306"}

func (t Target) place() place {
	u, err := url.Parse(t.Address())
	if t.Local() || err != nil {
		return place{path: t.Address()}
	}
	options := u.Query()
	p := place{
		host:   cmp.Or(options.Get("socket"), options.Get("host"), strings.ToLower(u.Hostname())),
		port:   cmp.Or(options.Get("port"), u.Port(), defaultPorts[t.kind]),
		path:   cmp.Or(options.Get("dbname"), strings.TrimPrefix(u.Path, "/")),
		schema: cmp.Or(options.Get("search_path"), options.Get("options"), "public"),
	}
	if p.host == "localhost" {
		p.host = "127.0.0.1"
	}
	return p
}

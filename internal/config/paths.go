package config

import (
	"net/url"
	"path/filepath"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// temporaryDirs are emptied at boot, by a cleaner, or when a service stops.
var temporaryDirs = []string{"/tmp", "/var/tmp", "/dev/shm", "/run"}

// checkWrittenDir warns of a directory in which the daemon would lose what it
// writes, or could not write.
func (c *Config) checkWrittenDir(n *tomldoc.Node, dir string) {
	for _, temporary := range temporaryDirs {
		// A configuration that is itself temporary is only for trying things out.
		if fsutil.IsUnder(dir, temporary) && !fsutil.IsUnder(resolve(n.Doc, "."), temporary) {
			n.Warn("is under %s, where files do not last: a reboot or a restart of the service (PrivateTmp) can delete them; "+
				"use a path under /var/lib/signpace", temporary)
			return
		}
	}
	if c.Unit == nil || c.warnIfHidden(n, dir) {
		return
	}
	if c.Unit.IsReadOnly(dir) {
		n.Warn("the service cannot write to %s; use a path under /var/lib/signpace, or add ReadWritePaths=%s with `systemctl edit signpace`", dir, dir)
	}
}

// warnIfHidden reports whether the unit hides path from the service, and warns if so.
func (c *Config) warnIfHidden(n *tomldoc.Node, path string) bool {
	if c.Unit == nil {
		return false
	}
	setting := c.Unit.HiddenBy(path)
	if setting != "" {
		n.Warn("the service cannot see %s, because its unit sets %s; use another path, or change that with `systemctl edit signpace`", path, setting)
	}
	return setting != ""
}

func (c *Config) checkDestinationPaths(n *tomldoc.Node, to destination.Target) {
	switch to.Kind() {
	case destination.JSONL:
		c.checkWrittenDir(n, to.Address())
	case destination.SQLite:
		c.checkWrittenDir(n, filepath.Dir(to.Address()))
	case destination.Postgres, destination.MySQL:
		c.checkDatabasePaths(n, to.Address())
	case destination.Webhook:
	}
}

// checkDatabasePaths covers the sockets and certificates that a URL names, such as /tmp/mysql.sock.
func (c *Config) checkDatabasePaths(n *tomldoc.Node, address string) {
	u, err := url.Parse(address)
	if err != nil {
		return
	}
	for _, option := range []string{"socket", "host", "sslrootcert", "sslcert", "sslkey", "passfile"} {
		path := u.Query().Get(option)
		if filepath.IsAbs(path) {
			c.warnIfHidden(n, path)
		}
	}
}

// checkReadFiles records the files that the daemon must read, and warns of those that it cannot see.
func (c *Config) checkReadFiles(files []tomldoc.NamedFile) {
	for _, file := range files {
		c.Files = append(c.Files, file.Path)
		c.warnIfHidden(file.Key, file.Path)
	}
}

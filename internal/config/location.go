package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/signpace/signpace/internal/util/tomldoc"
)

// ErrNotFound means that there is no configuration file.
var ErrNotFound = errors.New("no configuration file")

// Find returns the path of the configuration: flag (the value of --config), else
// SIGNPACE_CONFIG, else ./signpace.toml, else /etc/signpace/signpace.toml. A file
// that was named but does not exist is an error, and is never skipped.
func Find(flag string) (string, error) {
	paths := []string{"signpace.toml", "/etc/signpace/signpace.toml"}
	if named := cmp.Or(flag, os.Getenv("SIGNPACE_CONFIG")); named != "" {
		paths = []string{named}
	}
	for _, path := range paths {
		_, err := os.Stat(path)
		if err == nil {
			return path, nil
		}
		if !errors.Is(err, fs.ErrNotExist) {
			return "", &Error{fmt.Errorf("%s: %w", path, tomldoc.WithoutPath(err))}
		}
	}
	return "", notFound(strings.Join(paths, " or "))
}

func notFound(where string) error {
	return &Error{fmt.Errorf("%w at %s; write one with `signpace init`, or name yours with --config", ErrNotFound, where)}
}

// A Location is what a command needs to reach the daemon.
type Location struct {
	URL      string // with no trailing slash
	DataDir  string
	Token    string // "" when the daemon generates it into DataDir
	CertFile string // the listener's certificate, if it has one
}

// Locate reads no more of the file than a Location needs, so it works for a user
// who does not have the apps' secrets.
func Locate(path string) (Location, error) {
	doc, err := openDocument(path)
	if err != nil {
		return Location{}, err
	}
	var c Config
	c.readLocation(doc.Root)
	if err := doc.Err(); err != nil {
		return Location{}, &Error{err}
	}
	host, port, _ := net.SplitHostPort(c.Listen) // checked by parseListen
	ip, _ := netip.ParseAddr(host)
	switch {
	case host == "" || ip == netip.IPv4Unspecified():
		host = "127.0.0.1"
	case ip.IsUnspecified():
		host = "::1"
	}
	u := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port)}
	if c.certFile != "" {
		u.Scheme = "https"
	}
	return Location{URL: u.String(), DataDir: c.DataDir, Token: c.Token, CertFile: c.certFile}, nil
}

func (c *Config) readLocation(root *tomldoc.Node) {
	c.Listen = tomldoc.Read(root.Get("listen"), "127.0.0.1:8470", parseListen)
	c.DataDir = resolve(root.Doc, root.Get("data_dir").Text("data"))
	c.Token = secretSource{Node: root.Get("token_file")}.daemonSecret("SIGNPACE_TOKEN")
	c.certFile = readFilePath(root.Get("tls_cert_file"))
}

var hostName = regexp.MustCompile(`^[\w.-]*$`)

func parseListen(s string) (string, error) {
	host, port, splitErr := net.SplitHostPort(s)
	_, portErr := strconv.ParseUint(port, 10, 16)
	_, ipErr := netip.ParseAddr(host)
	validHost := ipErr == nil || hostName.MatchString(host)
	if splitErr != nil || portErr != nil || !validHost {
		return "", fmt.Errorf(`%q is not a host and port; write "127.0.0.1:8470"`, s)
	}
	return s, nil
}

// Package safeurl parses URLs that may hold a password. Its errors never quote
// the URL, unlike those of net/url.
package safeurl

import (
	"cmp"
	"errors"
	"net/url"
	"strconv"
	"strings"
)

// ErrInvalid means that a URL is malformed, or that its password is not escaped.
var ErrInvalid = errors.New("not a valid URL; write SCHEME://USER:PASSWORD@HOST:PORT/PATH, " +
	"and percent-encode any of @ / ? # % and space within a part (@ is %40)")

// Parse parses a URL and checks its port. It rejects a URL for which
// hasUnescapedPassword is true, because parts of such a password would be shown
// as the port and the path.
func Parse(address string, hasUnescapedPassword func(*url.URL) bool) (*url.URL, error) {
	u, err := url.Parse(address)
	if err != nil || u.Opaque != "" || hasUnescapedPassword(u) {
		return nil, ErrInvalid
	}
	if port, err := strconv.ParseUint(cmp.Or(u.Port(), "1"), 10, 16); err != nil || port == 0 {
		return nil, errors.New("the URL's port must be from 1 to 65535")
	}
	return u, nil
}

// HasAtAfterHost reports whether the path, query or fragment holds an @. This
// happens when an unescaped / ? or # in a password ends the host early.
func HasAtAfterHost(u *url.URL) bool {
	return strings.Contains(u.EscapedPath()+u.RawQuery+u.EscapedFragment(), "@")
}

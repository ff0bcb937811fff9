package webhook

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/signpace/signpace/internal/util/safeurl"
)

// CheckURL says what is wrong with a webhook's URL, without quoting a secret.
func CheckURL(address string) error {
	scheme, _, _ := strings.Cut(strings.ToLower(address), "://")
	if scheme != "http" && scheme != "https" {
		return errors.New("not a URL; give the whole address, starting with https:// or http://")
	}
	_, err := Redact(address)
	return err
}

// Redact returns a URL without its user, password, path and query, so that it is
// safe to show. The path is hidden because many services put their key there.
// Redact fails if the URL is malformed, and leaves the scheme to [CheckURL].
func Redact(address string) (string, error) {
	u, err := safeurl.Parse(address, hasUnescapedPassword)
	if err != nil {
		return "", err
	}
	redacted := u.Scheme + "://" + u.Host
	if u.RequestURI() != "/" {
		redacted += "/…"
	}
	if u.Hostname() == "" {
		return "", fmt.Errorf("%s: the URL has no host; write https://HOST/PATH", redacted)
	}
	return redacted, nil
}

// hasUnescapedPassword allows an @ in the path or query, unless the host and port
// could be a user and the start of a password.
func hasUnescapedPassword(u *url.URL) bool {
	return safeurl.HasAtAfterHost(u) && strings.Contains(u.Host, ":")
}

package platform

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// A URL may leave one label of its host to the session. Until fillHost replaces it, the
// URL's Host holds the variable in its braces. No such host can be dialled.

var (
	hostVariable = regexp.MustCompile(`\{session\.([a-z][a-z0-9_]*)\}`)
	// openHost is a host with one variable as a whole label. A domain that ends in a number
	// would make it an IP address.
	openHost  = regexp.MustCompile(`^(?:[a-z0-9-]+\.)*` + hostVariable.String() + `\.((?:[a-z0-9-]+\.)*[a-z][a-z0-9-]*)(?::\d+)?$`)
	hostLabel = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?$`)
)

// parseEndpoint is [ParseURL] for an address in which a session may fill one label of the host.
func parseEndpoint(address string) (url.URL, error) {
	if !strings.Contains(address, "{session") {
		return ParseURL(address)
	}
	scheme, rest, _ := strings.Cut(address, "://")
	host, path, _ := strings.Cut(rest, "/")
	match := openHost.FindStringSubmatch(host)
	if match == nil || strings.Contains(path, "{session") {
		return url.URL{}, errors.New(`a session's value may only be one whole label of the host; write it like "https://{session.shop}.example.com"`)
	}
	if domain := match[2]; isOpenToAll(domain) {
		return url.URL{}, fmt.Errorf("anyone can register a name under %q, so a session's value could send a token to a stranger; put the platform's own domain after it", domain)
	}
	u, err := ParseURL(scheme + "://" + hostVariable.ReplaceAllString(rest, "label"))
	if err != nil {
		return url.URL{}, err
	}
	u.Host = host
	return u, nil
}

// isOpenToAll reports whether a domain is a registry's, such as com or com.cn. The private
// part of the list does not count: platforms list the domains of their shops there.
func isOpenToAll(domain string) bool {
	suffix, isICANN := publicsuffix.PublicSuffix("label." + domain)
	return isICANN && len(suffix) >= len(domain) || !strings.Contains(domain, ".") && domain != "localhost"
}

// valueInHost returns the name of the session's value in a host, or "".
func valueInHost(u *url.URL) string {
	if u == nil || !strings.Contains(u.Host, "{") {
		return ""
	}
	return hostVariable.FindStringSubmatch(u.Host)[1]
}

// fillHost puts the session's value into u's host. It checks the value again, because a
// description may have changed since the value was stored.
func fillHost(u *url.URL, session map[string]string) error {
	name := valueInHost(u)
	if name == "" {
		return nil
	}
	if session[name] == "" {
		return missingValueError(name, u)
	}
	if err := checkLabel(name, session[name], u); err != nil {
		return err
	}
	u.Host = hostVariable.ReplaceAllLiteralString(u.Host, strings.ToLower(session[name]))
	return nil
}

func missingValueError(name string, u *url.URL) error {
	return fieldError("values."+name, fmt.Sprintf("missing, and the host %s needs it; give the session this value, as with --value %s=…", u.Host, name))
}

func checkLabel(name, value string, u *url.URL) error {
	if hostLabel.MatchString(value) {
		return nil
	}
	return fieldError("values."+name, fmt.Sprintf("is not one label of the host %s; give only that part: up to 63 letters, digits and inner hyphens", u.Host))
}

// labelIn returns the label that makes u's host equal to host. Platforms name a shop by its
// whole host. Any other text is returned as it is.
func labelIn(host string, u *url.URL) string {
	open, _, _ := strings.Cut(u.Host, ":")
	fixed := hostVariable.Split(open, 2)
	label, hasPrefix := strings.CutPrefix(strings.ToLower(host), fixed[0])
	label, hasSuffix := strings.CutSuffix(label, fixed[1])
	if hasPrefix && hasSuffix {
		return label
	}
	return host
}

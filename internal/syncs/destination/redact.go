package destination

import (
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/private"
)

// RedactError returns err on one line, after the name of the target. It hides any
// secret that a driver or a server repeated. It returns nil for nil.
func (t Target) RedactError(err error) error {
	if err == nil {
		return nil
	}
	redact := func(text string) string {
		for _, secret := range t.secrets() {
			text = strings.ReplaceAll(text, secret, "***")
		}
		return t.String() + ": " + strings.Join(strings.Fields(text), " ")
	}
	return private.Mark(&redactedError{text: redact(err.Error()), cause: err}, redact(private.Public(err)))
}

// A redactedError has no Unwrap, because the text of its cause may hold a secret.
type redactedError struct {
	text  string
	cause error
}

func (e *redactedError) Error() string        { return e.text }
func (e *redactedError) Is(target error) bool { return errors.Is(e.cause, target) }

// secrets lists the parts of the address that no error may repeat, longest first.
func (t Target) secrets() []string {
	if t.kind == "" || t.Local() {
		return nil
	}
	u, err := url.Parse(t.Address())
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

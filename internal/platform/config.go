package platform

import (
	"fmt"
	"net/http"
	"strings"
	"time"
)

const (
	defaultTimeout = 30 * time.Second

	formatJSON = "json"
	formatXML  = "xml"
	formatForm = "form"
)

// Config describes an app: one key and secret on one platform. A setting that
// the platform does not use is an error.
type Config struct {
	Platform Platform
	// Description is the TOML text that describes a platform which is not built in.
	// It takes the place of Platform. docs/describing.md has the format.
	Description string
	// Settings are the values that the platform's description asks for.
	Settings map[string]string

	Endpoint string // default: the platform's own
	// AuthEndpoint replaces the origin of the token calls, and of the consent page,
	// that are not on the platform's own host.
	AuthEndpoint string
	// RedirectURI is where a seller's browser comes back to after giving consent.
	RedirectURI string

	Key        string
	Secret     string
	SignMethod string // default: the platform's usual one
	Format     string // "json" (default); "xml" for Taobao and OPF; "form" for Bool and Yihuitong

	Simplify     bool   // Taobao: drop the wrappers from JSON replies
	PartnerID    string // Taobao
	TargetAppKey string // Taobao

	Source string // Bool: "ISV" (default) or "APP"

	CodeField    string   // Yihuitong: the dotted path of the code in a reply
	SuccessCodes []string // Yihuitong: the codes that mean success

	// Rules come first in the table of reply rules, before Codes and the platform's own.
	Rules []Rule
	// Codes overrides the platform's table, by code or sub-code. A trailing *
	// matches a prefix. A sub-code wins over a code, and a longer match over a shorter
	// one. Only an exact entry can turn a success into a failure.
	Codes map[string]Outcome

	// Timeout limits a whole attempt, including reading the reply. Default: 30s.
	Timeout time.Duration
	// Transport is used as it is. The default honours the proxy variables and
	// keeps up to 1024 idle connections.
	Transport *http.Transport
	// Veto, if set, is a check that runs before every write to a connection of the
	// default transport. An error stops the request at the last possible moment.
	Veto func() error
	// Now is the host's wall clock. Default: time.Now.
	Now func() time.Time
}

// FieldError says which setting, or which part of a call, is wrong.
type FieldError struct {
	Field  string // such as "sign_method" or "params.sign"
	Reason string
}

// Error returns "field: reason".
func (e *FieldError) Error() string { return e.Field + ": " + e.Reason }

func fieldError(field, reason string) error { return &FieldError{Field: field, Reason: reason} }

// choices writes options as `"a", "b" or "c"`.
func choices[S ~string](options []S) string {
	var b strings.Builder
	for i, option := range options {
		switch {
		case i == 0:
		case i == len(options)-1:
			b.WriteString(" or ")
		default:
			b.WriteString(", ")
		}
		fmt.Fprintf(&b, "%q", option)
	}
	return b.String()
}

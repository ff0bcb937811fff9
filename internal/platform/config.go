package platform

import (
	"fmt"
	"strings"
	"time"
)

const defaultTimeout = 30 * time.Second

// The values of Config.Format.
const (
	FormatJSON = "json"
	FormatXML  = "xml"
	FormatForm = "form"
)

// Config describes an app: one key and secret on one platform. A setting that
// the platform does not use is an error.
type Config struct {
	Platform Platform
	// Description, if set, takes the place of Platform.
	Description *Description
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

	CodeField    string   // Yihuitong: the dotted path of the code in a reply
	SuccessCodes []string // Yihuitong: the codes that mean success

	// Rules come first in the table of reply rules, before the platform's own.
	Rules []Rule

	// Timeout limits a whole attempt, including reading the reply. Default: 30s.
	Timeout time.Duration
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

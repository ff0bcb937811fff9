package client

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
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
	Platform   Platform
	Endpoint   string // default: the platform's own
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

// app is a valid Config with its defaults filled in.
type app struct {
	Config
	traits   Traits
	endpoint url.URL
}

func newApp(cfg Config) (app, error) {
	spec, ok := specs[cfg.Platform]
	if !ok {
		return app{}, fieldError("platform", fmt.Sprintf("%q is not a platform; write %s", cfg.Platform, choices(Platforms())))
	}
	cfg.Endpoint = cmp.Or(cfg.Endpoint, spec.traits.Endpoint)
	cfg.SignMethod = cmp.Or(cfg.SignMethod, spec.signMethods[0])
	cfg.Format = cmp.Or(cfg.Format, spec.formats[0])
	cfg.SuccessCodes = slices.Clone(cfg.SuccessCodes)

	endpoint, err := parseEndpoint(cfg.Endpoint)
	err = cmp.Or(err, cfg.checkCommon(spec), cfg.checkUnused(spec), cfg.checkSpecific(spec), checkCodes(cfg.Codes), checkRules(cfg.Rules))
	return app{Config: cfg, traits: spec.traits, endpoint: endpoint}, err
}

// parseEndpoint never quotes the endpoint, which might hold a password.
func parseEndpoint(endpoint string) (url.URL, error) {
	u, err := url.Parse(endpoint)
	switch {
	case endpoint == "":
		return url.URL{}, fieldError("endpoint", "missing, and this platform has no default; give your gateway's URL")
	case err != nil, u.Scheme != "http" && u.Scheme != "https", u.Hostname() == "":
		return url.URL{}, fieldError("endpoint", `not an HTTP URL; write it like "https://gateway.example.com/router"`)
	case u.User != nil, strings.ContainsAny(endpoint, "?#"):
		return url.URL{}, fieldError("endpoint", "has a user name, query or fragment; give only the scheme, host and path")
	}
	return *u, nil
}

func (cfg Config) checkCommon(spec platformSpec) error {
	switch {
	case cfg.Key == "":
		return fieldError("key", "missing; give the app key that the platform issued")
	case !isVisible(cfg.Key):
		return fieldError("key", "has a space or control character; copy it again")
	case isBlank(cfg.Secret):
		return fieldError("secret", "missing; give the app secret that the platform issued")
	case !slices.Contains(spec.signMethods, cfg.SignMethod):
		return fieldError("sign_method", fmt.Sprintf("%s does not sign with %q; write %s", spec.traits.Title, cfg.SignMethod, choices(spec.signMethods)))
	case !slices.Contains(spec.formats, cfg.Format):
		return fieldError("format", fmt.Sprintf("%s has no format %q; write %s", spec.traits.Title, cfg.Format, choices(spec.formats)))
	case cfg.Timeout < 0:
		return fieldError("timeout", `is negative; write a duration such as "30s"`)
	}
	return nil
}

func (cfg Config) checkUnused(spec platformSpec) error {
	given := map[string]bool{
		"simplify":       cfg.Simplify,
		"partner_id":     cfg.PartnerID != "",
		"target_app_key": cfg.TargetAppKey != "",
		"source":         cfg.Source != "",
		"code_field":     cfg.CodeField != "",
		"success_codes":  len(cfg.SuccessCodes) > 0,
	}
	for _, key := range slices.Sorted(maps.Keys(given)) {
		if given[key] && !slices.Contains(spec.settings, key) {
			return fieldError(key, spec.traits.Title+" does not use this setting; remove it")
		}
	}
	return nil
}

func (cfg Config) checkSpecific(spec platformSpec) error {
	switch {
	case cfg.Simplify && cfg.Format != formatJSON:
		return fieldError("simplify", `applies only to JSON replies; remove it or set format = "json"`)
	case cfg.Source != "" && !slices.Contains(boolSources, cfg.Source):
		return fieldError("source", fmt.Sprintf("%q is not a source; write %s", cfg.Source, choices(boolSources)))
	case cfg.CodeField != "" && len(cfg.SuccessCodes) == 0:
		return fieldError("success_codes", "missing; list the values of code_field that mean success")
	case cfg.CodeField == "" && len(cfg.SuccessCodes) > 0:
		return fieldError("code_field", "missing; name the field of the reply that holds one of success_codes")
	case cfg.CodeField == "" && len(cfg.Codes) > 0 && slices.Contains(spec.settings, "code_field"):
		return fieldError("code_field", "missing, so the codes table could never match; name the field of the reply that holds the code")
	}
	return nil
}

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

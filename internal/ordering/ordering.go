// Package ordering derives a job's ordering key from its parameters.
package ordering

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/pattern"
)

// MaxKey is the size in bytes of the longest ordering key that a job may have.
const MaxKey = 500

var escapeValue = strings.NewReplacer("%", "%25", " ", "%20", "\n", "%0A", "\r", "%0D", "\t", "%09", "\x00", "%00")

// Arguments are what a call says.
type Arguments interface {
	// Values returns the texts of a parameter. A path through a list may name several.
	Values(name string) []string
}

// Key returns the ordering key for the named parameters of a call, such as
// "x.stock.set num_iid=1 sku_id=2". It returns "" if none of them has a value.
// Keys are stored, so their form must not change.
func Key(method string, names []string, args Arguments) string {
	var values []string
	for _, name := range slices.Sorted(slices.Values(names)) {
		if value := strings.TrimSpace(strings.Join(args.Values(name), ",")); value != "" {
			values = append(values, name+"="+escapeValue.Replace(value))
		}
	}
	if len(values) == 0 {
		return ""
	}
	method, _, _ = strings.Cut(method, "?")
	if _, name, hasVerb := strings.Cut(method, " "); hasVerb && !strings.Contains(name, "/") {
		method = name // a verb before a name is optional on every platform
	}
	key := method + " " + strings.Join(values, " ")
	if len(key) > MaxKey {
		return fmt.Sprintf("%s %x", strings.ToValidUTF8(key[:MaxKey-65], ""), sha256.Sum256([]byte(key)))
	}
	return key
}

// A Write describes a method that sets stock or a price.
type Write struct {
	// Params identify what is written.
	Params []string
	// Relative maps a parameter to patterns for the values that make the write add
	// instead of set.
	Relative map[string][]string
	// Absolute maps a parameter to patterns for the values that are known to set.
	// With any other value, the write is taken to add.
	Absolute map[string][]string
	// Partial is set if calls with the same Params may write different things, so
	// that a later call does not replace an earlier one.
	Partial bool
}

// IsRelative reports whether a call adds to the value instead of setting it. Such a
// call is ordered like the others, but never replaces one.
func (w Write) IsRelative(args Arguments) bool {
	for name, patterns := range w.Relative {
		for _, value := range args.Values(name) {
			if value = strings.TrimSpace(value); value != "" && pattern.MatchAny(patterns, value) {
				return true
			}
		}
	}
	return !Matches(w.Absolute, args)
}

// Matches reports whether every value of the named parameters matches one of its
// patterns. An absent parameter has the value "".
func Matches(patterns map[string][]string, args Arguments) bool {
	for name, allowed := range patterns {
		values := args.Values(name)
		if len(values) == 0 {
			values = []string{""}
		}
		for _, value := range values {
			if !pattern.MatchAny(allowed, strings.TrimSpace(value)) {
				return false
			}
		}
	}
	return true
}

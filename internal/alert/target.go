package alert

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/webhook"
)

// A Kind is the message format of a target.
type Kind string

// The kinds.
const (
	Webhook  Kind = "webhook"
	DingTalk Kind = "dingtalk"
	Feishu   Kind = "feishu"
	WeCom    Kind = "wecom"
)

// A Target is where alerts go. Printed, logged or encoded, it shows only its
// kind and host.
type Target struct {
	Kind   Kind
	URL    string
	Secret string
	// MinSeverity is apitypes.Critical to leave out warnings.
	MinSeverity apitypes.Severity
	Language    i18n.Language
}

// String names the target without the URL's user, path and query.
func (t Target) String() string {
	if webhook.CheckURL(t.URL) != nil {
		return string(t.Kind) // no part of an invalid URL is safe to show
	}
	address, _ := webhook.Redact(t.URL) // checked above
	return string(t.Kind) + " " + address
}

// Format is String, for every verb of fmt.
func (t Target) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, t.String()) }

// MarshalText is String, for JSON and log/slog.
func (t Target) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// A targetID identifies a target across reloads and restarts, and is safe to store.
type targetID string

func (t Target) id() targetID {
	sum := sha256.Sum256([]byte(string(t.Kind) + " " + t.URL))
	return targetID(hex.EncodeToString(sum[:8]))
}

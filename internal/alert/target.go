package alert

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/syncs/sink"
)

// A Kind is the format that a target speaks.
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
	Kind        Kind
	URL, Secret string
	// MinSeverity is apitypes.Critical to leave out warnings.
	MinSeverity apitypes.Severity
}

// CheckURL says what is wrong with a target's URL, without quoting it.
func CheckURL(url string) error {
	_, err := parseURL(url)
	return err
}

func parseURL(url string) (sink.Target, error) {
	if scheme, _, _ := strings.Cut(strings.ToLower(url), "://"); scheme != "http" && scheme != "https" {
		return sink.Target{}, errors.New("not a URL; give the whole address, starting with https:// or http://")
	}
	return sink.ParseTarget(url, "")
}

// String names the target without the URL's user, path and query.
func (t Target) String() string {
	address, _ := parseURL(t.URL) // a bad URL is shown as nothing
	return strings.TrimSpace(string(t.Kind) + " " + address.String())
}

// Format is String, for every verb of fmt.
func (t Target) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, t.String()) }

// MarshalText is String, for JSON and log/slog.
func (t Target) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// A targetID tells targets apart across reloads and restarts, and is safe to store.
type targetID string

func (t Target) id() targetID {
	sum := sha256.Sum256([]byte(string(t.Kind) + " " + t.URL))
	return targetID(hex.EncodeToString(sum[:8]))
}

package appstate

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/config"
)

// An account is what an app is to its platform, whatever the app's name.
type account struct {
	Platform string `json:"platform"` // as in config.App.PlatformName
	Title    string `json:"title"`
	Key      string `json:"key"` // a digest
	// Host is a digest of the endpoint, for a platform that each company runs for itself.
	// Two such installations may well issue the same key.
	Host string `json:"host,omitempty"`
}

func accountOf(app config.App) account {
	a := account{Platform: app.PlatformName, Title: app.Platform.Title, Key: digest(app.Engine.Key)}
	if app.Platform.Endpoint == "" {
		a.Host = digest(app.Engine.Endpoint)
	}
	return a
}

func digest(s string) string {
	sum := sha256.Sum256([]byte(s))
	return hex.EncodeToString(sum[:12])
}

// samePlatform decides by name between built-in platforms. A description in a file has no
// fixed name: the file may be renamed, get a new title, or be a copy of a built-in one.
// So there, two of the name, the title and the app's key must agree.
func (a account) samePlatform(b account) bool {
	sameName := a.Platform == b.Platform
	if !a.isFile() && !b.isFile() {
		return sameName
	}
	sameTitle := a.Title == b.Title
	return sameName && sameTitle || a.Key == b.Key && (sameName || sameTitle)
}

// isKnown is false for an app that was renamed before any start had recorded its platform.
func (a account) isKnown() bool { return a.Platform != "" }

func (a account) isFile() bool { return strings.HasPrefix(a.Platform, "file:") }

func (a account) same(b account) bool {
	return a.Key == b.Key && a.Host == b.Host && a.samePlatform(b)
}

// SharedKeys returns, for each app whose key another app uses too, the name of one such app.
// The platform counts their calls together, but each app has a limiter of its own.
func SharedKeys(apps map[string]config.App) map[string]string {
	shared := map[string]string{}
	byKey := map[string][]string{}
	for _, name := range slices.Sorted(maps.Keys(apps)) {
		app := apps[name]
		for _, other := range byKey[app.Engine.Key] {
			if accountOf(apps[other]).same(accountOf(app)) {
				shared[name] = other
				shared[other] = name
				break
			}
		}
		byKey[app.Engine.Key] = append(byKey[app.Engine.Key], name)
	}
	return shared
}

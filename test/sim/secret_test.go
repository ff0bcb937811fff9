package sim_test

import (
	"strings"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// The sandbox's tokens are this many characters of base32.
const tokenLength = 26

// auditSecrets holds the log, the store and the daemon's reports to P7.
func (w *world) auditSecrets() {
	places := map[string]string{"the log": w.Log(), "the store": w.read(w.StorePath())}
	for _, route := range []string{"GET /v1/status", "GET /v1/sessions", "GET /v1/syncs", "GET /metrics", "GET /healthz"} {
		places[route] = w.Do(route, "").Body
	}
	w.locked(func() {
		for place, text := range places {
			w.checkSecrets(place, text)
		}
	})
}

// checkSecrets looks for the secret and for every token ever issued. w.mu is held.
func (w *world) checkSecrets(place, text string) {
	if strings.Contains(text, daemontest.Secret) {
		w.broken("P7", nil, "%s holds the secret", place)
	}
	run := 0
	for i := range len(text) {
		if c := text[i]; (c < 'A' || c > 'Z') && (c < '2' || c > '7') {
			run = 0
		} else if run++; run >= tokenLength && w.tokens[text[i+1-tokenLength:i+1]] {
			w.broken("P7", nil, "%s holds a token after %q", place, text[max(i-200, 0):i+1-tokenLength])
		}
	}
}

package sim_test

import (
	"strings"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// The sandbox's tokens are this many characters of base32.
const tokenLength = 26

// auditSecrets checks the log, the store and the daemon's reports against P7.
func (sim *simulation) auditSecrets() {
	places := map[string]string{"the log": sim.Log(), "the store": sim.readFile(sim.StorePath())}
	for _, route := range []string{"GET /v1/status", "GET /v1/sessions", "GET /v1/syncs", "GET /metrics", "GET /healthz"} {
		places[route] = sim.Do(route, "").Body
	}
	sim.locked(func() {
		for place, text := range places {
			sim.checkSecrets(place, text)
		}
	})
}

// checkSecrets looks for the secret and for every token ever issued. sim.mu is held.
func (sim *simulation) checkSecrets(place, text string) {
	if strings.Contains(text, daemontest.Secret) {
		sim.violate("P7", nil, "%s holds the secret", place)
	}
	run := 0
	for i := range len(text) {
		c := text[i]
		isBase32 := 'A' <= c && c <= 'Z' || '2' <= c && c <= '7'
		if !isBase32 {
			run = 0
			continue
		}
		run++
		if run >= tokenLength && sim.tokens[text[i+1-tokenLength:i+1]] {
			sim.violate("P7", nil, "%s holds a token after %q", place, text[max(i-200, 0):i+1-tokenLength])
		}
	}
}

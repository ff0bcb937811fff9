package gateway

import (
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

func TestNoncesAreBoundedAndNoneIsForgottenEarly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const ttl = 10 * time.Minute
		var g Guard
		expect := func(nonce string, want platform.Outcome) {
			if got := g.addNonce(nonce, ttl).Outcome; got != want {
				t.Fatalf("nonce %s: got %s, want %s", nonce, got, want)
			}
		}
		for i := range maxNonces {
			expect(strconv.Itoa(i), platform.OK)
		}
		time.Sleep(ttl) // of fake time
		expect("new", platform.Throttled)
		expect("0", platform.Rejected)
		time.Sleep(ttl / 5)
		expect("new", platform.OK)
	})
}

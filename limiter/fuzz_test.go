package limiter_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/limiter"
)

func FuzzParseRate(f *testing.F) {
	for _, seed := range []string{"10/s", " 600 / m ", "+1/h", "unlimited", "0/s", "-1/s", "1.5/s", "100000001/h", "1/s/s", "１/s", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		rate, err := limiter.ParseRate(s)
		if err != nil {
			return
		}
		// A mistake must never lift the limit.
		if (rate.Calls < 1 || rate.Per <= 0 || rate.PerSecond() <= 0) && strings.TrimSpace(s) != "unlimited" {
			t.Errorf("%q is %+v", s, rate)
		}
		if again, err := limiter.ParseRate(rate.String()); err != nil || again != rate {
			t.Errorf("%q is written as %q, which reads as %v, %v", s, rate, again, err)
		}
	})
}

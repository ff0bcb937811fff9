package limiter

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// A Rate allows Calls in any window of length Per. The zero Rate is unlimited.
type Rate struct {
	Calls int
	Per   time.Duration
}

const maxCalls = 100_000_000

var units = map[string]time.Duration{"s": time.Second, "m": time.Minute, "h": time.Hour}

// ParseRate reads "10/s", "600/m", "100/h" or "unlimited".
func ParseRate(s string) (Rate, error) {
	if strings.TrimSpace(s) == "unlimited" {
		return Rate{}, nil
	}
	count, unit, _ := strings.Cut(s, "/")
	calls, err := strconv.Atoi(strings.TrimSpace(count))
	per, known := units[strings.TrimSpace(unit)]
	switch {
	case err != nil || !known:
		return Rate{}, fmt.Errorf(`%q is not a rate; write "10/s" or "600/m"`, s)
	case calls < 1:
		return Rate{}, fmt.Errorf(`%q allows no calls; write at least "1/%s", or pause the app`, s, unit)
	case calls > maxCalls:
		return Rate{}, fmt.Errorf(`%q is too large; write "unlimited"`, s)
	}
	return Rate{Calls: calls, Per: per}, nil
}

// String returns the rate in the format that ParseRate reads.
func (r Rate) String() string {
	if r.Calls == 0 {
		return "unlimited"
	}
	for name, per := range units {
		if per == r.Per {
			return strconv.Itoa(r.Calls) + "/" + name
		}
	}
	return strconv.Itoa(r.Calls) + "/" + r.Per.String()
}

// below reports whether r allows fewer calls than other.
func (r Rate) below(other Rate) bool {
	return r.Calls > 0 && (other.Calls == 0 || r.PerSecond() < other.PerSecond())
}

// PerSecond returns the calls allowed in a second on average, or 0 if unlimited.
func (r Rate) PerSecond() float64 {
	if r.Calls == 0 {
		return 0
	}
	return float64(r.Calls) / r.Per.Seconds()
}

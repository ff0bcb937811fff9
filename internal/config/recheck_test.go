package config

import (
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

func TestTheDailyRecheckReadsAsFarAsRowsChange(t *testing.T) {
	jd, _ := platform.Builtin("jd")
	for method, want := range map[string]time.Duration{jd.Sales.Orders.Method: 4 * 24 * time.Hour, jd.Sales.Refunds.Method: 31 * 24 * time.Hour} {
		src, _ := jd.List(method, platform.Arguments{})
		for _, rechecks := range [][]Recheck{nil, readRechecks(&tomldoc.Node{}, src, time.UTC)} {
			if got := (Sync{Source: src, Rechecks: rechecks}).FullRecheck().Back; got != want {
				t.Errorf("%s is read %v back", method, got)
			}
		}
	}
}

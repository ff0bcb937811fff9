package tokens_test

import (
	"testing"
	"time"
)

func TestSameTokensImportedAmidTheirRefresh(t *testing.T) {
	run(t, func(r *rig) {
		r.add("s", "t", day)
		r.hasSent("t")
		r.add("s", "t", day)
		pass(time.Minute)
		r.grants("s", "t+")
	})
}

func TestRotatedTokensImportedUnderAWrongClock(t *testing.T) {
	run(t, func(r *rig) {
		r.add("s", "t", day)
		pass(time.Minute)
		r.skew.Store(int64(2 * life))
		r.add("s", "t", day)
		r.skew.Store(0)
		r.grants("s", "t+")
	})
}

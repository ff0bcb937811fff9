package tokens_test

import (
	"testing"
	"time"
)

func TestSameTokensImportedDuringTheirRefresh(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("s", "t", day)
		f.wantSent("t")
		f.add("s", "t", day)
		advance(time.Minute)
		f.wantToken("s", "t+")
	})
}

func TestRotatedTokensImportedUnderAWrongClock(t *testing.T) {
	run(t, func(f *fixture) {
		f.add("s", "t", day)
		advance(time.Minute)
		f.skew.Store(int64(2 * life))
		f.add("s", "t", day)
		f.skew.Store(0)
		f.wantToken("s", "t+")
	})
}

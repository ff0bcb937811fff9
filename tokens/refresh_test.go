package tokens_test

import (
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

func TestUnansweredRefreshExtendsTheCooldown(t *testing.T) {
	run(t, func(f *fixture) {
		f.answerWith(platform.Unknown, true)
		f.add("s", "t", day)
		f.wantSent("t")
		advance(roundTrip + time.Hour + f.Timeout() - time.Second)
		f.wantSent("")
		advance(time.Second)
		f.wantSent("t")
	})
}

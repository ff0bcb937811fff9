package tokens_test

import (
	"testing"
	"time"

	"github.com/signpace/signpace/client"
)

func TestUnansweredRefreshMayStillBeOnItsWay(t *testing.T) {
	run(t, func(r *rig) {
		r.answerWith(client.Unknown, true)
		r.add("s", "t", day)
		r.hasSent("t")
		pass(roundTrip + time.Hour + r.Timeout() - time.Second)
		r.hasSent("")
		pass(time.Second)
		r.hasSent("t")
	})
}

package limiter_test

import (
	"testing"

	"github.com/signpace/signpace/limiter"
)

func TestLowestPriorityLeavesHalfOfTheQuota(t *testing.T) {
	run(t, func(f fixture) {
		l := f.open(limiter.Config{DailyQuota: 22, Reserve: 2})
		for _, priority := range []limiter.Priority{limiter.Lowest, limiter.Low} {
			req := limiter.Request{Method: "m", Priority: priority}
			calls := 0
			for ; l.Delay(req) == nil; calls++ {
				f.permit(l, req)
			}
			if calls != 10 {
				f.Errorf("priority %d made %d calls, want 10", priority, calls)
			}
		}
	})
}

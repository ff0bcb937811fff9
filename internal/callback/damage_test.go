package callback_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestEventWithADamagedReplyWaitsAndStopsNoOther(t *testing.T) {
	withReceiver(t, withCallback(secret), func(t *testing.T, r *receiver) {
		r.answer(http.StatusServiceUnavailable)
		id := r.Submit(job())
		r.Advance(time.Second)
		r.Stop()
		r.DamageReplies()

		r.answer(http.StatusNoContent)
		r.Start()
		other := r.Submit(job())
		r.Advance(time.Hour)
		equal(t, "the damaged job", r.types(id), "")
		equal(t, "another job", r.types(other), "job.succeeded")
		contains(t, r.warning(), "damaged")

		daemontest.Must[struct{}](r.Env, "POST /v1/compact", "")
		r.Advance(2 * time.Hour)
		equal(t, "after the reply was discarded", r.types(id), "job.succeeded")
	})
}

package callback_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const shortRetention = "retention = '1h'\nfailed_retention = '1d'\n"

func TestAResultStaysWholeUntilItIsDelivered(t *testing.T) {
	withReceiver(t, shortRetention+withCallback(secret), func(t *testing.T, r *receiver) {
		r.Receiver.SetDown(true)
		id := r.Submit(job())
		r.Advance(time.Second)
		want := r.Job(id)
		r.Advance(3 * day)
		equal(t, "status of the job", r.Do("GET /v1/jobs/"+id, "").Status, http.StatusNotFound)
		contains(t, r.warning(), "1 result")
		r.Receiver.SetDown(false)
		r.Advance(2 * time.Minute)
		equal(t, "types", r.types(id), "job.succeeded")
		for _, m := range r.messages() {
			equal(t, "reply", string(m.Data.Reply), string(want.Reply))
			equal(t, "body", string(m.Data.Body), string(want.Body))
		}
	})
}

func TestAResultThatTheStoreCannotReadIsKept(t *testing.T) {
	withReceiver(t, "retention = '72h'\nfailed_retention = '72h'\n"+withCallback(secret), func(t *testing.T, r *receiver) {
		r.Receiver.SetDown(true)
		id := r.Submit(job())
		r.Advance(time.Second)
		r.DamageReplies()
		r.Receiver.SetDown(false)
		r.Advance(2 * day)
		contains(t, r.warning(), "damaged")
		r.Advance(2 * day)
		equal(t, "after retention has deleted the damaged reply", r.types(id), "job.succeeded")
	})
}

func TestDismissedResultsAreNeverSent(t *testing.T) {
	withReceiver(t, withCallback(secret), func(t *testing.T, r *receiver) {
		const dismiss = "POST /v1/apps/sms/callbacks/mine/dismiss"
		r.Receiver.SetDown(true)
		first, second := r.Submit(job()), r.Submit(job())
		r.Advance(time.Hour)
		for _, body := range []string{`{}`, `{"all":true,"jobs":["1"]}`, `{"jobs":["1","0"]}`, `{"jobs":["x"]}`} {
			equal(t, body, r.Do(dismiss, body).Status, http.StatusBadRequest)
		}
		equal(t, "a misspelt name", r.Do("POST /v1/apps/sms/callbacks/mien/dismiss", `{"all":true}`).Status, http.StatusNotFound)
		changed := daemontest.Must[apitypes.Changed](r.Env, dismiss, `{"jobs":["`+first+`","99"]}`)
		equal(t, "changed and skipped", [2]int{changed.Changed, changed.Skipped}, [2]int{1, 1})
		contains(t, r.Log(), "action=callback.dismiss app=sms object=sms/mine result=ok jobs="+first+",99 changed=1")
		equal(t, "next job", r.Status().Callbacks[0].NextJob, second)

		r.Receiver.SetDown(false)
		r.Advance(2 * time.Minute)
		equal(t, "the dismissed result", r.types(first), "")
		equal(t, "the other result", r.types(second), "job.succeeded")

		r.Submit(job(timeField("run_at", time.Minute)))
		equal(t, "reload", r.Reload(sms), nil)
		r.Advance(time.Hour)
		equal(t, "of a removed callback", daemontest.Must[apitypes.Changed](r.Env, dismiss, `{"all":true}`).Changed, 1)
		equal(t, "warning", r.warning(), "")
	})
}

func TestAPurgeDeletesAResultThatOutlivedItsJob(t *testing.T) {
	withReceiver(t, shortRetention+daemontest.App("erp", "kuaimai")+withCallback(secret), func(t *testing.T, r *receiver) {
		r.Receiver.SetDown(true)
		for _, session := range []string{"gone", "kept"} {
			r.AddSession("erp", session, 30*day)
			r.Submit(`{"app":"erp","session":"` + session + `","method":"erp.thing.get","callback":"mine"}`)
		}
		r.Advance(3 * time.Hour)
		contains(t, r.warning(), "2 results")
		daemontest.Must[apitypes.Removal](r.Env, "DELETE /v1/apps/erp/sessions/gone?purge=true", "")
		r.Receiver.SetDown(false)
		r.Advance(2 * time.Minute)
		if messages := r.messages(); len(messages) != 1 || messages[0].Data.Session != "kept" {
			t.Errorf("the receiver got %+v", messages)
		}
	})
}

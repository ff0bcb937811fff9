package dashboard_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestLabelsAndParametersAreShownAsTextAndFindJobs(t *testing.T) {
	request(t, apps, func(t *testing.T, u *user) {
		daemontest.Must[struct{}](u.Env, "POST /v1/apps/sms/pause", "")
		submit := func(fields string) string {
			return u.Submit(`{"app":"sms","method":"POST /x","body":{"sku":"<u>A"},` + fields + `}`)
		}
		replaced := submit(`"ordering_key":"<s>k","label":"<i>old"`)
		first := submit(`"ordering_key":"<s>k","label":"<i>new","replace":true`)
		second := submit(`"ordering_key":"<s>k","label":"second"`)
		other := submit(`"label":"unrelated"`)
		u.Advance(time.Second)

		list := u.get("/ui/jobs?ordering_key=%3Cs%3Ek")
		u.wantPage(list, http.StatusOK, "<i>new", "sku=<u>A", "Replaced by job "+first, "Waits for an earlier job")
		u.wantNoText(list, "unrelated")
		detail := u.get("/ui/jobs/" + replaced)
		u.wantPage(detail, http.StatusOK, "<i>old", "<s>k", `href="/ui/jobs/`+first+`"`)
		for _, tag := range []string{"<i>old", "<i>new", "<u>A", "<s>k"} {
			if strings.Contains(list.Body+detail.Body, tag) {
				t.Errorf("%s is not escaped", tag)
			}
		}
		u.wantNoText(u.get("/ui/jobs?label=second"), "unrelated")
		u.wantPage(u.post("/ui/jobs/"+replaced+"/retry"), http.StatusConflict, "was replaced by job "+first)

		u.confirm(u.post("/ui/jobs", "action", "cancel", "scope", "all", "state", "queued", "label", "second"))
		u.wantJobState(second, "canceled")
		u.wantJobState(other, "queued")
	})
}

package daemon_test

import (
	"fmt"
	"net/http"
	"testing"
	"testing/synctest"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// withPausedApp runs a test on the app "a", which queues jobs and sends none.
func withPausedApp(t *testing.T, platform, settings string, test func(*testing.T, *daemontest.Env)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		toml := fmt.Sprintf("[apps.a]\nplatform = %q\nendpoint = 'http://127.0.0.1:1'\nkey = '1'\nsecret = 'a-long-secret'\n%s\n", platform, settings)
		env := daemontest.New(t, toml)
		daemontest.Must[struct{}](env, "PUT "+daemontest.SessionPath("a", "main"), `{"access_token":"a-long-token","seller_id":"1"}`)
		daemontest.Must[struct{}](env, "POST /v1/apps/a/pause", "")
		test(t, env)
	})
}

func TestABodyIsOrderedAndProtectedLikeParams(t *testing.T) {
	for _, field := range []string{"params", "body"} {
		withPausedApp(t, "douyin", `methods."sku.syncStock".replace = true`, func(t *testing.T, env *daemontest.Env) {
			job := func(incremental bool, more string) string {
				return fmt.Sprintf(`{"app":"a","method":"sku.syncStock",%q:{"sku_id":7,"stock_num":5,"incremental":%t}%s}`, field, incremental, more)
			}
			set := env.Submit(job(false, ""))
			equal(t, field+": the key", env.Job(set).OrderingKey, "sku.syncStock sku_id=7")
			env.Submit(job(false, ""))
			equal(t, field+": a replaced value", env.Job(set).State, "canceled")

			added := env.Submit(job(true, ""))
			env.Submit(job(true, ""))
			equal(t, field+": an addition", env.Job(added).State, "queued")
			equal(t, field+": an addition that asks to replace",
				env.Do("POST /v1/jobs", job(true, `,"ordering_key":"k","replace":true`)).Status, http.StatusBadRequest)
		})
	}
}

func TestAKeyConflictsOnlyIfThePlatformGetsAnotherCall(t *testing.T) {
	const duplicate, conflict = http.StatusOK, http.StatusConflict
	for _, c := range []struct {
		platform, method, second string
		want                     int
	}{
		{"douyin", "x.add", `"params":{"id":"1","n":2}`, conflict},
		{"douyin", "x.add", `"params":{"id":1,"n":2,"x":null}`, conflict},
		{"douyin", "x.add", `"params":{"n":2, "id":1}`, duplicate},
		{"douyin", "x.add", `"body":{"id":1,"n":2}`, duplicate},
		{"douyin", "x.add", `"body":{"id":1,"n":3}`, conflict},
		{"jd", "x.add", `"params":{"id":"1","n":2}`, conflict},
		{"jd", "x.add", `"body":"{\"id\": 1, \"n\": 2}"`, duplicate},
		{"wechat", "POST /x", `"params":{"id":"1","n":2}`, conflict},
		{"wechat", "GET /x", `"params":{"id":"1","n":2,"x":null}`, duplicate},
		{"taobao", "x.add", `"params":{"id":"1","n":2,"x":null}`, duplicate},
		{"opf", "x.add", `"params":{"id":"1","n":2,"x":null}`, duplicate},
	} {
		withPausedApp(t, c.platform, "", func(t *testing.T, env *daemontest.Env) {
			job := func(values string) string {
				return fmt.Sprintf(`{"app":"a","method":%q,"key":"k",%s}`, c.method, values)
			}
			env.Submit(job(`"params":{"id":1,"n":2}`))
			equal(t, fmt.Sprint(c.platform, " ", c.method, " ", c.second), env.Do("POST /v1/jobs", job(c.second)).Status, c.want)
		})
	}
}

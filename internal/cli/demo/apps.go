package demo

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
)

// The settings that all apps of the demo share. The sandbox enforces the same rate
// that the daemon is given, so any excess call would be refused.
const (
	appKey      = "123456"
	appSecret   = "sandbox-secret"
	sessionName = "main"
	rate        = 10 // calls a second
)

// An app is one of the demo's five, with a method that only reads.
type app struct {
	name     string
	platform platform.Platform
	read     string
}

var (
	erp  = app{"erp", platform.Kuaimai, "erp.item.warehouse.list.get"}
	shop = app{"shop", platform.Taobao, "taobao.shop.seller.get"}
	wms  = app{"wms", platform.OPF, "wms.stock.query"}
	open = app{"open", platform.Bool, "GET /open/v1/orders"}
	sms  = app{"sms", platform.Yihuitong, "GET /openapi/sms/report"}

	allApps = []app{erp, shop, wms, open, sms}
)

func (a app) title() string { return a.platform.Description().Title }

// reads returns n jobs, with text and an id that incorrect signing code would corrupt.
func (a app) reads(n int) []apitypes.JobRequest {
	jobs := make([]apitypes.JobRequest, n)
	for i := range jobs {
		jobs[i] = apitypes.JobRequest{App: a.name, Method: a.read}
		values := json.RawMessage(fmt.Sprintf(`{"id":%d,"q":"会员+ a&b"}`, 7091800003790954036+int64(i)))
		if described := a.platform.Description(); described.Request.TakesBody() && described.HasSessions() {
			jobs[i].Body = values // a router that takes a body has its parameters there
		} else {
			jobs[i].Params = values
		}
	}
	return jobs
}

// configuration returns the demo's signpace.toml.
func (s *scenario) configuration(listen string) []byte {
	var b strings.Builder
	fmt.Fprintf(&b, "listen   = %q\ndata_dir = \"data\"\n", listen)
	for _, a := range allApps {
		fmt.Fprintf(&b, `
[apps.%s]
platform = %q
endpoint = "%s/%[2]s"
key      = %[4]q
secret   = %q
rate     = "%d/s"
backoff  = "300ms"
`, a.name, a.platform, s.sandboxURL, appKey, appSecret, rate)
	}
	fmt.Fprintf(&b, `
[syncs.%s]
app      = %q
sessions = [%q]
method   = %q
params   = { fields = "tid,modified", type = "fixed" }
schedule = "@every 10m"
start    = %q
lag      = %q
overlap  = "5s"
to       = "sqlite:%s"
`, syncName, shop.name, syncSession, syncMethod, s.startedAt.Add(-20*time.Minute).Format(time.RFC3339), syncLag, syncFile)
	return []byte(b.String())
}

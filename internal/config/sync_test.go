package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs/source"
)

func loadSync(t *testing.T, platform, sync string) (*config.Config, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "signpace.toml")
	toml := "[apps.a]\nplatform = \"" + platform + "\"\nendpoint = \"http://127.0.0.1:1\"\nkey = 1\nsecret = \"abcdefgh\"\n[syncs.s]\napp = \"a\"\n" + sync
	if err := os.WriteFile(path, []byte(toml), 0o600); err != nil {
		t.Fatal(err)
	}
	return config.Load(path, checks)
}

func TestSyncProblemsAndWarnings(t *testing.T) {
	const to, orders = "to = \"jsonl:x\"\n", "method = \"taobao.trades.sold.increment.get\"\n"
	for _, tc := range []struct{ platform, sync, want string }{
		{"taobao", to + orders, ""},
		{"kuaimai", to + `method = "stock.api.status.query"`, ""},
		{"kuaimai", to + `method = "erp.trade.list.query"`, "leaves out Taobao"},
		{"kuaimai", to + `method = "erp.other.query"`, ":9: syncs.s.method: the paging of erp.other.query is not built in"},
		{"taobao", orders, "syncs.s.to: missing"},
		{"taobao", orders + `to = "orders.db"`, "syncs.s.to: "},
		{"taobao", to + orders + `params = {fields = "tid,status"}`, "must include modified"},
		{"taobao", to + orders + `params = {page_no = 2}`, "sets this itself"},
		{"taobao", to + orders + `params = {page_size = 500}`, "from 1 to 100"},
		{"taobao", to + orders + `start = "yesterday"`, "is not a time"},
		{"bool", to + "method = \"GET /a\"\nsource = {list = \"data\", id = \"id\", paging = \"cursor\"}", "source.cursor_param: missing"},
	} {
		cfg, err := loadSync(t, tc.platform, tc.sync)
		var got string
		if err != nil {
			got = err.Error()
		} else {
			got = strings.Join(cfg.Warnings, "\n")
		}
		if !strings.Contains(got, tc.want) || tc.want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", tc.sync, got, tc.want)
		}
	}
}

func TestDescribedSourcePagesInTheBody(t *testing.T) {
	cfg, err := loadSync(t, "yihuitong", `method = "POST /openapi/sms/report"
to = "jsonl:x"
body = {z = 1.10}
[syncs.s.source]
list = "data"
id = ["a", "b"]
modified = "at"
start_param = "from"
end_param = "to"
time_format = "unix"
paging = "page"
page_param = "page"
first_page = 0
send_in = "body"`)
	if err != nil {
		t.Fatal(err)
	}
	s := cfg.Syncs["s"]
	call, err := s.PageCall(source.Query{From: time.Unix(100, 0), To: time.Unix(200, 0), Page: 2})
	if want := `{"z":1.10,"from":99,"page":2,"to":200}`; err != nil || string(call.Body) != want {
		t.Errorf("body %s, %v; want %s", call.Body, err, want)
	}
	page, err := s.Source.Read([]byte(`{"data":[{"a":7091800003790954036,"b":"x:y","at":"2026-01-01 08:00:00"}]}`))
	if err != nil || page.Rows[0].ID != `7091800003790954036:x\:y` || !page.Rows[0].Modified.Equal(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)) {
		t.Errorf("page %+v, %v", page, err)
	}
}

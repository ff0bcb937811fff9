package daemon_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/daemon"
)

func TestLoadConfigChecksDatabaseOptions(t *testing.T) {
	const content = `store = "postgres://me:hunter2@127.0.0.1/jobs?sslmode=maybe"
[apps.erp]
platform = "kuaimai"
key = 1
secret = "abcdefgh"
[syncs.orders]
app = "erp"
method = "erp.trade.list.query"
to = "mysql://me:hunter2@127.0.0.1/shop?tls=maybe"
`
	path := filepath.Join(t.TempDir(), "signpace.toml")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := daemon.LoadConfig(path)
	for _, want := range []string{":1: store: ", ":9: syncs.orders.to: mysql://127.0.0.1/shop: the URL's options are"} {
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q and no password", err, want)
		}
	}
}

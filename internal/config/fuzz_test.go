package config_test

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/platform"
)

// FuzzLoad puts its input on both sides of an app that has a secret.
func FuzzLoad(f *testing.F) {
	const job = "[schedules.s]\nschedule = '@daily'\napp = 'erp'\nmethod = 'a.get'\n"
	f.Add("listen = '127.0.0.1:8470'\nretention = '7d'\ntimezone = 'UTC'\nlog_level = 'warn'\n", "rate = '10/s'\ntimeout = '5s'\nrefresh.min_interval = '2h'\n")
	f.Add("", job+"params = {id = 7091800003790954036, p = 1.10, x = 0x1_0, at = 2027-01-05, l = [[1], {a = \"\\u0000$${\"}]}\n")
	f.Add("", "[apps.erp.methods.'a.get']\nrate = '1/m'\nidempotent = true\n[apps.erp.codes]\n'isv.*' = 'retry'\n")
	f.Add("", "[syncs.s]\napp = 'erp'\nmethod = 'erp.trade.list.query'\nto = 'sqlite:a.db'\n")
	f.Add("", "[[alerts]]\nurl = 'http://127.0.0.1:1/hook'\n[[alerts]]\n[alerts.a]\n")
	const sync = "[syncs.s]\napp = 'erp'\nmethod = 'stock.api.status.query'\nto = 'sqlite:a.db'\n"
	f.Add("", sync+"source.each = { param = 'shelf', values = ['a', 1] }\n")
	f.Add("", sync+"source.each = { param = 'id', method = 'erp.warehouse.list.query', field = 'id' }\n")
	f.Add("", "[apps.erp.methods.'a.set'.verify]\nmethod = 'a.get'\nparams = { id = '{id}' }\nfield = 'a.b'\nequals = '{b}'\n")
	f.Add("", "[sales]\nto = 'sqlite:a.db'\n[stock.main]\nreserve = 2\n")
	f.Add("data_dir = '''", "'''\n")
	f.Add("[[apps]]\n", "key ＝ “1”\n")
	f.Add("\xef\xbb\xbf", "[apps.\"\\u001b[2J\"]\n\"a\\nb\" = 1\n")
	for _, name := range []string{"TOKEN", "TOKEN_FILE", "MASTER_KEY", "MASTER_KEY_FILE"} {
		f.Setenv("SIGNPACE_"+name, "")
	}
	path := filepath.Join(f.TempDir(), file)
	f.Fuzz(func(t *testing.T, before, after string) {
		if strings.Contains(before+after, "file") {
			return // it would read whatever path was made up
		}
		if err := os.WriteFile(path, []byte(before+"\n"+erp+after), 0o600); err != nil {
			t.Fatal(err)
		}
		c, err := config.Load(path, checks)
		if err != nil {
			if _, ok := errors.AsType[*config.Error](err); !ok {
				t.Fatalf("%v is not a *config.Error", err)
			}
			for line := range strings.SplitSeq(err.Error(), "\n") {
				// Inside a string of several lines, the secret is another key's value.
				shown := strings.Contains(line, secret) && !strings.Contains(before, `'''`) && !strings.Contains(before, `"""`)
				if shown || !strings.HasPrefix(line, path+":") || strings.ContainsAny(line, "\r\x1b") {
					t.Errorf("a problem reads %q", line)
				}
			}
			return
		}
		if c.Retention <= 0 || c.FailedRetention < c.Retention || c.Timezone == nil || !filepath.IsAbs(c.DataDir) {
			t.Errorf("loaded %+v", c)
		}
		for name, app := range c.Apps {
			if _, err := platform.NewApp(app.Engine.Config); len(err) > 0 {
				t.Errorf("app %q loaded, but cannot start: %v", name, err)
			}
		}
		for name, s := range c.Schedules {
			if _, err := json.Marshal(s.Job); err != nil {
				t.Errorf("schedule %q loaded, but its job is not JSON: %v", name, err)
			}
		}
	})
}

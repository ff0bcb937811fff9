package syncs_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	day     = 24 * time.Hour
	firstID = 7091800003790954036

	trades = "erp.trade.list.query"
	items  = "item.list.query"
	taobao = "taobao.trades.sold.increment.get"

	asEvents = `source.kind = "events"` // reads items by windows alone
)

func platformOf(method string) string {
	if strings.HasPrefix(method, "taobao.") {
		return "taobao"
	}
	return "kuaimai"
}

// A shop is a daemon with one app and the sync "rows" of one method.
type shop struct {
	*daemontest.Env
	t      testing.TB
	method string
}

// newShop starts the sync two days ago. No session exists yet.
func newShop(t testing.TB, method string, settings ...string) shop {
	return shop{daemontest.New(t, syncConfig(method, settings...)), t, method}
}

func syncConfig(method string, settings ...string) string {
	toml := daemontest.App("a", platformOf(method), `rate = "50/s"`) + fmt.Sprintf("[syncs.rows]\napp = \"a\"\nmethod = %q\n", method)
	for _, fallback := range []string{`to = "jsonl:out"`, fmt.Sprintf("start = %q", time.Now().Add(-2*day).Format(time.RFC3339))} {
		if key, _, _ := strings.Cut(fallback, "="); !strings.Contains("\n"+strings.Join(settings, "\n"), "\n"+key) {
			toml += fallback + "\n"
		}
	}
	return toml + strings.Join(settings, "\n")
}

func (s shop) table(session string) sandbox.Table {
	return sandbox.Table{Platform: platformOf(s.method), Key: daemontest.Key, Session: session, Method: s.method}
}

func (s shop) gateway(app sandbox.App) {
	app.Platform, app.Key, app.Secret = platformOf(s.method), daemontest.Key, daemontest.Secret
	s.Sandbox.AddApp(app)
}

// open gives the gateway a session with rows, and then gives the daemon its tokens.
func (s shop) open(session string, rows ...sandbox.Row) {
	tokens := s.Sandbox.AddSession(sandbox.Session{Platform: platformOf(s.method), Key: daemontest.Key, Name: session})
	s.Sandbox.PutRows(s.table(session), rows...)
	s.Import("a", session, tokens)
}

// spread returns n rows that changed evenly over a span ending an hour ago.
func spread(n int, over time.Duration) []sandbox.Row {
	rows := make([]sandbox.Row, n)
	from := time.Now().Add(-time.Hour - over)
	for i := range rows {
		rows[i] = sandbox.Row{ID: firstID + int64(i), Modified: from.Add(over / time.Duration(n) * time.Duration(i)), Version: 1, Note: "会员😀"}
	}
	return rows
}

func (s shop) sync() apitypes.Sync {
	return daemontest.Must[apitypes.Sync](s.Env, "GET /v1/syncs/rows", "")
}

func (s shop) pages() int {
	return len(s.Calls(func(c sandbox.Call) bool { return c.Method == s.method }))
}

// delivered reads the files: the latest version of each of a session's rows, and the count of lines.
func (s shop) delivered(session string) (versions map[string]int, lines int) {
	versions = map[string]int{}
	files, _ := filepath.Glob(filepath.Join(s.Dir, "out", "*.jsonl"))
	for _, file := range files {
		data, err := os.ReadFile(file)
		if err != nil {
			s.t.Fatal(err)
		}
		for line := range bytes.Lines(data) {
			var record struct {
				Session, ID string
				Data        struct{ Version int }
			}
			if err := json.Unmarshal(line, &record); err != nil {
				s.t.Fatalf("%s: %v", line, err)
			}
			if id, _, _ := strings.Cut(record.ID, ":"); record.Session == session {
				versions[id] = max(versions[id], record.Data.Version) // windows are written in any order
				lines++
			}
		}
	}
	return versions, lines
}

// missed counts the gateway's rows whose latest version is not among versions.
func (s shop) missed(session string, versions map[string]int) (n int) {
	for _, row := range s.Sandbox.Rows(s.table(session)) {
		if versions[strconv.FormatInt(row.ID, 10)] != row.Version {
			n++
		}
	}
	return n
}

func (s shop) wantAll(session string) {
	s.t.Helper()
	versions, _ := s.delivered(session)
	if n := s.missed(session, versions); n > 0 || len(versions) == 0 {
		s.t.Fatalf("%d rows of %s are missing or stale, %d delivered; sync: %+v", n, session, len(versions), s.sync())
	}
}

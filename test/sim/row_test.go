package sim_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const firstRow = 8_007_199_254_740_993_001

func (w *world) table(session string) sandbox.Table {
	return sandbox.Table{Platform: w.synced.platform, Key: daemontest.Key, Session: session, Method: w.synced.list}
}

// putRows writes new versions of n rows. Most are among the latest few pages,
// which a sync may be reading, and the rest are never touched again. w.mu is held.
func (w *world) putRows(session string, n int) {
	rows := make([]sandbox.Row, n)
	for i := range rows {
		w.versions++
		rows[i] = sandbox.Row{ID: firstRow + int64(w.versions/2+w.noise.IntN(100)), Version: w.versions, Note: remark}
	}
	w.Sandbox.PutRows(w.table(session), rows...)
}

func (w *world) changeRows() {
	s, n := pick(w, w.synced.sessions...), 1+w.dice.IntN(100)
	w.note("%d rows of %s/%s change", n, w.synced.name, s.name)
	w.locked(func() { w.putRows(s.name, n) })
	if w.dice.IntN(2) == 0 {
		w.pass(w.span(time.Minute, 20*time.Minute))
		w.note("the sync is run by hand")
		daemontest.Must[struct{}](w.Env, "POST /v1/syncs/rows/run", "")
	}
}

// disturbRows changes rows between the pages of a sync.
func (w *world) disturbRows(x *exchange) {
	if !w.calm && x.Done && x.Method == w.synced.list && strings.Count(x.reply.Body.String(), `"version"`) > 10 {
		w.putRows(x.Session, 1+w.noise.IntN(5))
	}
}

// auditRows holds the sync's files to P6 and P8.
func (w *world) auditRows() {
	type key struct{ session, id string }
	latest := map[key]int{}
	files, _ := filepath.Glob(filepath.Join(w.Dir, "rows", "*.jsonl"))
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, file := range files {
		for line := range strings.Lines(w.read(file)) {
			var doc struct {
				Session, ID string
				Data        struct {
					Version int
					Note    string
				}
			}
			if err := json.Unmarshal([]byte(line), &doc); err != nil || doc.Data.Note != remark || strings.Count(line, doc.ID) != 2 {
				w.broken("P8", w.synced, "a row was delivered as %s", line)
			}
			k := key{doc.Session, doc.ID}
			latest[k] = max(latest[k], doc.Data.Version)
		}
	}
	for _, s := range w.synced.sessions {
		for _, row := range w.Sandbox.Rows(w.table(s.name)) {
			w.tally["rows"]++
			if got := latest[key{s.name, strconv.FormatInt(row.ID, 10)}]; got != row.Version {
				w.broken("P6", w.synced, "row %d of %s got version %d at %s, but the destination has %d", row.ID, s.name, row.Version, stamp(row.Modified), got)
			}
		}
	}
}

func (w *world) read(path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		w.t.Fatal(err)
	}
	return string(data)
}

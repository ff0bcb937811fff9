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

func (sim *simulation) table(session string) sandbox.Table {
	return sandbox.Table{Platform: sim.synced.platform, Key: daemontest.Key, Session: session, Method: sim.synced.list}
}

// putRows writes new versions of n rows. Most are among the latest few pages,
// which a sync may be reading, and the rest are never changed again. sim.mu is held.
func (sim *simulation) putRows(session string, n int) {
	rows := make([]sandbox.Row, n)
	for i := range rows {
		sim.versions++
		rows[i] = sandbox.Row{ID: firstRow + int64(sim.versions/2+sim.callRand.IntN(100)), Version: sim.versions, Note: remark}
	}
	sim.Sandbox.PutRows(sim.table(session), rows...)
}

func (sim *simulation) changeRows() {
	s := pick(sim, sim.synced.sessions...)
	n := 1 + sim.eventRand.IntN(100)
	sim.logEvent("%d rows of %s/%s change", n, sim.synced.name, s.name)
	sim.locked(func() { sim.putRows(s.name, n) })
	if sim.eventRand.IntN(2) == 0 {
		sim.advance(sim.randomDuration(time.Minute, 20*time.Minute))
		sim.logEvent("the sync is run manually")
		daemontest.Must[struct{}](sim.Env, "POST /v1/syncs/rows/run", "")
	}
}

// changeRowsBetweenPages changes rows between the pages of a sync.
func (sim *simulation) changeRowsBetweenPages(call *exchange) {
	isPage := call.Done && call.Method == sim.synced.list
	if !sim.faultsEnded && isPage && strings.Count(call.reply.Body.String(), `"version"`) > 10 {
		sim.putRows(call.Session, 1+sim.callRand.IntN(5))
	}
}

// auditRows checks the sync's files against P6 and P8.
func (sim *simulation) auditRows() {
	type key struct{ session, id string }
	latest := map[key]int{}
	files, _ := filepath.Glob(filepath.Join(sim.Dir, "rows", "*.jsonl"))
	sim.mu.Lock()
	defer sim.mu.Unlock()
	for _, file := range files {
		for line := range strings.Lines(sim.readFile(file)) {
			var doc struct {
				Session, ID string
				Data        struct {
					Version int
					Note    string
				}
			}
			err := json.Unmarshal([]byte(line), &doc)
			if err != nil || doc.Data.Note != remark || strings.Count(line, doc.ID) != 2 {
				sim.violate("P8", sim.synced, "a row was delivered as %s", line)
			}
			k := key{doc.Session, doc.ID}
			latest[k] = max(latest[k], doc.Data.Version)
		}
	}
	for _, s := range sim.synced.sessions {
		for _, row := range sim.Sandbox.Rows(sim.table(s.name)) {
			sim.counts["rows"]++
			if got := latest[key{s.name, strconv.FormatInt(row.ID, 10)}]; got != row.Version {
				sim.violate("P6", sim.synced, "row %d of %s got version %d at %s, but the destination has %d", row.ID, s.name, row.Version, formatTime(row.Modified), got)
			}
		}
	}
}

func (sim *simulation) readFile(path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		sim.t.Fatal(err)
	}
	return string(data)
}

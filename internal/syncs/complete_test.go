package syncs_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// A business changes a list at random for days, and keeps its own record of it.
type business struct {
	shop
	rng     *rand.Rand
	nextID  int64
	parts   []string
	live    map[string]int       // versions, by the id in the destination
	deleted map[string]time.Time // the same
}

func (b *business) partTable(part string) sandbox.Table {
	table := b.table("main")
	table.Part = part
	return table
}

func (b *business) key(part string, id int64) string {
	if b.method == stockList {
		return fmt.Sprintf("%d:0:%s", id, part)
	}
	return strconv.FormatInt(id, 10)
}

// add puts new rows into a part. They say that they changed up to age ago.
func (b *business) add(part string, n int, age time.Duration) {
	for range n {
		b.nextID++
		b.live[b.key(part, b.nextID)] = 1
		modified := time.Now().Add(-time.Duration(b.rng.Int64N(int64(age))))
		b.Sandbox.PutRows(b.partTable(part), sandbox.Row{ID: b.nextID, Version: 1, Modified: modified})
	}
}

func (b *business) pick() (string, sandbox.Row) {
	part := b.parts[b.rng.IntN(len(b.parts))]
	rows := b.Sandbox.Rows(b.partTable(part))
	return part, rows[b.rng.IntN(len(rows))]
}

func (b *business) change() {
	part, row := b.pick()
	b.live[b.key(part, row.ID)]++
	b.Sandbox.PutRows(b.partTable(part), sandbox.Row{ID: row.ID, Version: row.Version + 1})
}

func (b *business) remove(part string, id int64) {
	b.Sandbox.DeleteRows(b.partTable(part), id)
	delete(b.live, b.key(part, id))
	b.deleted[b.key(part, id)] = time.Now()
}

func (b *business) openWarehouse(id, rows int) {
	b.parts = append(b.parts, strconv.Itoa(id))
	b.add(strconv.Itoa(id), rows, 400*day)
	b.Sandbox.PutRows(b.warehouses(), sandbox.Row{ID: int64(id)})
}

func (b *business) closeFirstWarehouse() {
	for _, row := range b.Sandbox.Rows(b.partTable(b.parts[0])) {
		b.remove(b.parts[0], row.ID)
	}
	b.parts = b.parts[1:]
	b.Sandbox.DeleteRows(b.warehouses(), 1)
}

// trouble makes the platform or the daemon fail now and then.
func (b *business) trouble() {
	switch b.rng.IntN(6) {
	case 0:
		b.Inject(sandbox.Fault{Kind: sandbox.FaultDrop, Times: 3})
	case 1:
		b.Inject(sandbox.Fault{Kind: sandbox.FaultCode, Code: "33", Method: b.method})
	case 2: // an empty list that is not true
		b.Inject(sandbox.Fault{Kind: sandbox.FaultStatus, Status: 200, Message: `{"success":true}`, Method: b.method})
	case 3:
		b.Advance(time.Duration(b.rng.IntN(1500)) * time.Millisecond)
		b.Crash()
		b.Start()
	}
}

// copied replays the files, and fails at a mark on a row that was not deleted by then.
func (b *business) copied() map[string]int {
	versions := map[string]int{}
	files, _ := filepath.Glob(filepath.Join(b.Dir, "out", "*.jsonl"))
	for _, file := range files {
		data, _ := os.ReadFile(file)
		for line := range bytes.Lines(data) {
			var record struct {
				ID        string
				DeletedAt time.Time `json:"deleted_at"`
				Data      struct{ Version int }
			}
			if err := json.Unmarshal(line, &record); err != nil {
				b.t.Fatalf("%s: %v", line, err)
			}
			switch at, isDeleted := b.deleted[record.ID]; {
			case record.DeletedAt.IsZero():
				versions[record.ID] = max(versions[record.ID], record.Data.Version)
			case !isDeleted || record.DeletedAt.Before(at.Truncate(time.Second)):
				b.t.Errorf("a live row was marked: %s", line)
			default:
				delete(versions, record.ID)
			}
		}
	}
	return versions
}

func (b *business) run() {
	isStock := b.method == stockList
	b.gateway(sandbox.App{EmptyPages: true, PageCap: 20 + b.rng.IntN(30), Latency: 100 * time.Millisecond})
	tokens := b.Sandbox.AddSession(sandbox.Session{Platform: platformOf(b.method), Key: daemontest.Key, Name: "main"})
	if isStock {
		b.openWarehouse(1, 40)
		b.openWarehouse(2, 130)
	}
	for _, part := range b.parts {
		b.add(part, 150, 6*day)
	}
	b.Import("a", "main", tokens)

	for step := range 16 {
		b.trouble()
		for range b.rng.IntN(60) {
			b.change()
		}
		part, row := b.pick()
		b.add(part, b.rng.IntN(5), time.Hour) // late rows
		b.add(part, b.rng.IntN(3), 70*time.Hour)
		switch {
		case !isStock:
		case step == 4:
			b.openWarehouse(3, 70)
		case step == 9:
			b.closeFirstWarehouse()
		default:
			b.remove(part, row.ID)
		}
		b.Advance(time.Duration(5+b.rng.IntN(36)) * 5 * time.Minute)
	}
	b.Sandbox.ClearFaults()
	b.Advance(day)
	if isStock {
		b.Advance(day) // a mark needs two whole reads
	}
	if diff := cmp.Diff(b.live, b.copied()); diff != "" || len(b.gaps()) > 0 {
		b.t.Errorf("-source +destination:\n%s\ngaps: %+v", diff, b.gaps())
	}
}

func TestASyncWithNoSettingsIsACompleteCopy(t *testing.T) {
	seeds, err := strconv.ParseUint(os.Getenv("SIGNPACE_SOAK_SEEDS"), 10, 64)
	if err != nil {
		seeds = 1
	}
	if testing.Short() {
		t.Skip("days of runs are slow under the race detector")
	}
	for method, parts := range map[string][]string{trades: {""}, taobao: {"fixed", "eticket"}, stockList: nil} {
		for seed := range seeds {
			t.Run(fmt.Sprint(method, "/", seed), func(t *testing.T) {
				t.Parallel()
				synctest.Test(t, func(t *testing.T) {
					toml := daemontest.App("a", platformOf(method)) + fmt.Sprintf("[syncs.rows]\napp = \"a\"\nmethod = %q\nto = \"jsonl:out\"\n", method)
					b := &business{
						shop: shop{daemontest.New(t, toml), t, method}, rng: rand.New(rand.NewPCG(seed, 1)), nextID: firstID,
						parts: parts, live: map[string]int{}, deleted: map[string]time.Time{},
					}
					b.run()
				})
			})
		}
	}
}

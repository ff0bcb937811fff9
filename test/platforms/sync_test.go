package platforms_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"
)

// syncsOrders leaves out the variants that differ only in how they get a token.
func syncsOrders(p *platform) bool { return !p.tokens.own || p.name == "wechat" }

func TestOrderSync(t *testing.T) {
	t.Run("polite", func(t *testing.T) {
		forEach(t, syncsOrders, func(f *fixture) {
			f.startSync()
			f.wantAllOrders()
			f.locked(func() { f.all[0].change() })
			f.Advance(15 * time.Minute)
			f.wantAllOrders()

			// The order changes again while it is still inside the overlap of two runs.
			for range 6 {
				f.locked(func() { f.all[0].change() })
				f.Advance(2 * time.Minute)
			}
			f.Advance(15 * time.Minute)
			f.wantAllOrders()
		})
	})
	for _, descending := range []bool{false, true} {
		t.Run(fmt.Sprint("unruly, descending=", descending), func(t *testing.T) {
			forEach(t, syncsOrders, func(f *fixture) {
				f.locked(func() { f.misbehave(descending) })
				f.startSync()
				f.heal()
				f.Advance(time.Hour)
				f.wantAllOrders()
			})
		})
	}
}

func (o *order) change() {
	o.modified = time.Now().Truncate(time.Second)
	o.version++
}

// misbehave makes orders change between pages, and spoils some replies.
func (m *mock) misbehave(descending bool) {
	m.descending = descending
	m.excludesEnd = descending
	changes := 0
	m.afterPage = func(page []order) {
		if changes < 5 {
			changes++
			m.all[page[0].id-firstID].change()
		}
	}
	spoiled := []reply{unavailable, m.faults[rateLimit], ok(`{"code":`), m.faults[platformError]}
	m.intercept = func(_ *request, c call) reply {
		if c.kind != business || len(m.calls)%3 != 0 || len(spoiled) == 0 {
			return reply{}
		}
		answer := spoiled[0]
		spoiled = spoiled[1:]
		return answer
	}
}

const firstID = 9_007_199_254_740_993_001

// startSync gives the shop 450 orders, and lets a sync without a source table copy them.
func (f *fixture) startSync() {
	span := 9 * day // more than the widest window
	if f.maxWindow > 0 && f.maxWindow < day {
		span = day
	}
	start := time.Now().Add(-span).Truncate(time.Hour)
	f.locked(func() {
		for i := range 450 {
			// A sale puts 300 orders into 100 seconds, across the end of a window.
			modified := start.Add(5*time.Hour + time.Duration(i/3-10)*time.Second)
			if i >= 300 {
				modified = start.Add(time.Duration(i-299) * span / 180).Truncate(30 * time.Minute).Add(30 * time.Minute)
			}
			f.all = append(f.all, &order{id: firstID + int64(i), modified: modified})
		}
	})
	sync := fmt.Sprintf("[syncs.orders]\napp = \"a\"\nmethod = %q\nstart = %q\nto = \"jsonl:rows\"\n", f.list, start.Format(time.RFC3339))
	if err := f.Reload(f.toml() + sync); err != nil {
		f.t.Fatal(err)
	}
	f.Advance(time.Hour)
}

type row struct {
	ID         string    `json:"id"`
	ModifiedAt time.Time `json:"modified_at"`
	Data       struct {
		Version int `json:"version"`
	} `json:"data"`
}

// rows returns the last line of each order.
func (f *fixture) rows() map[string]row {
	rows := map[string]row{}
	paths, _ := filepath.Glob(filepath.Join(f.Dir, "rows", "*.jsonl")) // the pattern is valid
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			f.t.Fatal(err)
		}
		for line := range bytes.Lines(data) {
			var r row
			if err := json.Unmarshal(line, &r); err != nil {
				f.t.Fatal(err)
			}
			rows[r.ID] = r
		}
	}
	return rows
}

func (f *fixture) wantAllOrders() {
	f.t.Helper()
	sync := f.Status().Syncs[0]
	if sync.Gaps > 0 || sync.LastError != "" || sync.UnreadableTime != "" || sync.Behind {
		f.t.Fatalf("the sync is in trouble: %+v", sync)
	}
	rows := f.rows()
	f.locked(func() {
		equal(f.t, "orders", len(rows), len(f.all))
		for _, o := range f.all {
			got := rows[strconv.FormatInt(o.id, 10)]
			if !got.ModifiedAt.Equal(o.modified) || got.Data.Version != o.version {
				f.t.Fatalf("the order %+v was copied as %+v", *o, got)
			}
		}
	})
}

package syncs_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/util/text"
)

// storm plays half an hour of a busy shop: ties, rows on the edges of windows,
// rows that change between pages or show up late, errors and crashes. read is
// called every minute, and then until all is quiet.
func storm(s shop, seed uint64, read func()) {
	var mu sync.Mutex
	rng := rand.New(rand.NewPCG(seed, 0))
	s.gateway(sandbox.App{ExclusiveStart: rng.IntN(2) == 0, ExclusiveEnd: rng.IntN(2) == 0, MaxResults: 150 + rng.IntN(500), Latency: 100 * time.Millisecond})

	rows := spread(300, 40*time.Hour)
	for i := range 50 {
		rows[i].Modified = time.Now().Add(-5 * time.Hour)
		rows[50+i].Modified = time.Now().Add(-day - time.Duration(i%4)*time.Second)
	}
	changes := 150
	touch := func(late time.Duration) {
		i := len(rows)
		if late == 0 {
			i = rng.IntN(len(rows))
		} else {
			rows = append(rows, sandbox.Row{ID: firstID + int64(i)})
		}
		rows[i].Version++
		rows[i].Modified, rows[i].VisibleAt = time.Now(), time.Now().Add(late)
		s.Sandbox.PutRows(s.table("main"), rows[i])
	}
	s.Sandbox.Observe(func(sandbox.Call) {
		mu.Lock()
		defer mu.Unlock()
		for n := rng.IntN(4); n > 0 && changes > 0; n-- {
			changes--
			touch(0)
		}
	})
	s.open("main", rows...)

	faults := []sandbox.Fault{
		{Kind: sandbox.FaultDrop, Times: 2}, {Kind: sandbox.FaultStatus, Status: 502, Times: 9},
		{Kind: sandbox.FaultBan, Duration: 20 * time.Second}, {Kind: sandbox.FaultCode, Code: "33"},
	}
	for range 30 {
		mu.Lock()
		for range rng.IntN(40) {
			touch(time.Duration(1+rng.IntN(350)) * time.Second)
		}
		crashAfter, trouble := time.Duration(rng.IntN(1500))*time.Millisecond, rng.IntN(12)
		mu.Unlock()
		if trouble < len(faults) {
			faults[trouble].Method = s.method
			s.Inject(faults[trouble])
		}
		s.Advance(crashAfter)
		if trouble >= 9 {
			s.Crash()
			s.Start()
		}
		read()
		s.Advance(time.Minute - crashAfter)
	}
	mu.Lock()
	changes = 0
	mu.Unlock()
	s.Sandbox.ClearFaults()
	for range 10 {
		read()
		s.Advance(time.Minute)
	}
}

func TestDestinationEndsEqualToSource(t *testing.T) {
	seeds := uint64(6)
	if testing.Short() {
		seeds = 1
	}
	for _, method := range []string{trades, items, "stock.api.status.query", taobao} {
		for seed := range seeds {
			t.Run(fmt.Sprint(method, "/", seed), func(t *testing.T) {
				t.Parallel()
				synctest.Test(t, func(t *testing.T) {
					s := newShop(t, method, `schedule = "* * * * *"`, "source.page_size = 20")
					storm(s, seed, func() {})
					s.wantAll("main")
					if gaps := s.gaps(); len(gaps) > 0 {
						t.Errorf("an honest platform left gaps: %+v", gaps)
					}
				})
			})
		}
	}
}

// The control: the same storm, read as scripts usually do, with the same lag and
// overlap and with every error retried, but from the first page to the last.
func TestNaivePagingLosesRows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := shop{daemontest.New(t, daemontest.App("a", "taobao", `rate = "50/s"`)), t, taobao}
		versions, through := map[string]int{}, time.Now().Add(-2*day)
		readWindow := func(from, to time.Time) bool {
			for page := 1; ; page++ {
				reply := s.Do("POST /v1/call", fmt.Sprintf(
					`{"app":"a","method":%q,"params":{"fields":"tid,modified","start_modified":%q,"end_modified":%q,"page_size":20,"page_no":%d}}`,
					taobao, from.In(text.China).Format(time.DateTime), to.In(text.China).Format(time.DateTime), page))
				var result apitypes.CallResult
				if json.Unmarshal([]byte(reply.Body), &result) != nil || result.Outcome != "ok" {
					return false
				}
				rows := gjson.GetBytes(result.Reply, "*.trades.trade").Array()
				for _, row := range rows {
					versions[row.Get("tid").Raw] = int(row.Get("version").Int())
				}
				if len(rows) < 20 {
					return true
				}
			}
		}
		storm(s, 0, func() {
			for end := time.Now().Add(-time.Minute); through.Before(end); {
				to := through.Add(min(end.Sub(through), 23*time.Hour))
				if !readWindow(through.Add(-5*time.Minute), to) {
					return
				}
				through = to
			}
		})
		missed := s.missed("main", versions)
		if missed == 0 || missed > len(versions)/10 {
			t.Fatalf("naive paging missed %d rows and found %d; the storm should cost it a few", missed, len(versions))
		}
		t.Logf("naive paging missed %d of %d rows", missed, missed+len(versions))
	})
}

package upstream_test

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/storage"

	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/util/wait"
)

// A lateShop is a Taobao item whose writes can land late. It does not use the sandbox.
type lateShop struct {
	*daemontest.Env
	mu     sync.Mutex
	stock  map[string]string
	faults []lateFault // one for each of the next writes
	lost   []string    // the writes that land when the test says so
	writes []string
	reads  int
}

type lateFault int

const (
	noFault lateFault = iota
	timesOut
	hangs
	isSlow
	isRefused
)

func withLateShop(t *testing.T, test func(*testing.T, *lateShop)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := &lateShop{stock: map[string]string{}}
		s.Env = daemontest.NewWithProxy(t, app("taobao"), func(*sandbox.Sandbox) http.Handler { return s })
		s.AddSession("a", "main", 30*day)
		test(t, s)
	})
}

func (s *lateShop) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	write := r.FormValue("skuid_quantities")
	if sku := r.FormValue("sku_id"); r.FormValue("quantity") != "" {
		write = sku + ":" + r.FormValue("quantity")
	}
	if write == "" {
		s.serveRead(w, r)
		return
	}
	fault := noFault
	if len(s.faults) > 0 {
		fault, s.faults = s.faults[0], s.faults[1:]
	}
	if delay := map[lateFault]time.Duration{hangs: time.Hour, isSlow: 5 * time.Second}[fault]; delay > 0 {
		if fault == hangs {
			s.lost = append(s.lost, write)
		}
		s.mu.Unlock()
		wait.For(r.Context(), nil, delay)
		s.mu.Lock()
	}
	switch fault {
	case hangs:
	case timesOut:
		s.lost = append(s.lost, write)
		w.WriteHeader(http.StatusGatewayTimeout)
	case isRefused:
		fmt.Fprint(w, `{"error_response":{"code":41,"msg":"Invalid arguments"}}`)
	default:
		s.writes = append(s.writes, write)
		s.apply(write)
		fmt.Fprint(w, `{"item_quantity_update_response":{"item":{"num_iid":1}}}`)
	}
}

func (s *lateShop) serveRead(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.FormValue("method"), "taobao.item.sku") { // not the check of a session
		s.reads++
	}
	row := func(sku string) string {
		return fmt.Sprintf(`{"num_iid":1,"sku_id":%s,"quantity":%s}`, sku, s.stock[sku])
	}
	var rows []string
	for sku := range s.stock {
		rows = append(rows, row(sku))
	}
	if sku := r.FormValue("sku_id"); sku != "" {
		fmt.Fprintf(w, `{"item_sku_get_response":{"sku":%s}}`, row(sku))
	} else {
		fmt.Fprintf(w, `{"item_skus_get_response":{"skus":{"sku":[%s]}}}`, strings.Join(rows, ","))
	}
}

func (s *lateShop) apply(write string) {
	for part := range strings.SplitSeq(write, ";") {
		sku, quantity, _ := strings.Cut(part, ":")
		s.stock[sku] = quantity
	}
}

func (s *lateShop) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *lateShop) fail(faults ...lateFault) { s.locked(func() { s.faults = faults }) }

func (s *lateShop) sell(left string) { s.locked(func() { s.apply(left) }) }

func (s *lateShop) land() {
	s.locked(func() {
		s.apply(s.lost[0])
		s.lost = s.lost[1:]
	})
}

// set submits a write such as "11:5", and waits a little. One with a semicolon is a batch.
func (s *lateShop) set(write string, fields ...string) string {
	sku, quantity, _ := strings.Cut(write, ":")
	call := fmt.Sprintf(`"method":"taobao.item.quantity.update","params":{"num_iid":1,"sku_id":%s,"quantity":%s}`, sku, quantity)
	if strings.Contains(write, ";") {
		call = fmt.Sprintf(`"method":"taobao.skus.quantity.update","params":{"num_iid":1,"type":1,"skuid_quantities":%q}`, strings.Trim(write, ";"))
	}
	id := s.Submit(`{"app":"a",` + strings.Join(append(fields, call), ",") + `}`)
	s.Advance(4 * time.Second)
	return id
}

// setLate is set, for a write whose first attempt times out.
func (s *lateShop) setLate(write string) {
	s.fail(timesOut)
	s.set(write)
}

func (s *lateShop) check(t *testing.T, stock, writes string) {
	t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	var got []string
	for _, sku := range slices.Sorted(maps.Keys(s.stock)) {
		got = append(got, sku+":"+s.stock[sku])
	}
	equal(t, "stock", strings.Join(got, ";"), stock)
	equal(t, "writes", strings.Join(s.writes, " "), writes)
}

func (s *lateShop) readCount() (n int) {
	s.locked(func() { n = s.reads })
	return n
}

func TestALateWriteIsUndone(t *testing.T) {
	for _, tt := range []struct{ after, within time.Duration }{
		{0, 25 * time.Second}, {2 * time.Minute, 5 * time.Minute}, {14 * time.Minute, 6 * time.Minute},
	} {
		withLateShop(t, func(t *testing.T, s *lateShop) {
			s.setLate("11:50")
			last := s.set("11:0")
			s.Advance(tt.after)
			s.land()
			s.Advance(tt.within)
			s.check(t, "11:0", "11:50 11:0 11:0")
			job := s.Job(last)
			equal(t, "state", job.State, "succeeded")
			contains(t, job.History[1].Message, "sent again")

			s.Advance(30 * time.Minute)
			reads := s.readCount()
			s.Stop()
			s.Start()
			s.Advance(time.Hour)
			equal(t, "reads after the watch has ended", s.readCount(), reads)
		})
	}
}

func TestAWatchOutlastsAStepOfTheClock(t *testing.T) {
	for _, step := range []time.Duration{2 * time.Hour, 5 * day, -2 * time.Hour} {
		for _, restarts := range []bool{false, true} {
			t.Run(fmt.Sprint(step, restarts), func(t *testing.T) {
				withLateShop(t, func(t *testing.T, s *lateShop) {
					s.SetClock(min(-step, 0))
					s.setLate("11:50")
					s.set("11:0")
					s.SetClock(min(step, 0))
					if restarts {
						s.Stop()
						s.Start()
					}
					s.Advance(10 * time.Minute)
					s.land()
					s.Advance(6 * time.Minute)
					s.check(t, "11:0", "11:50 11:0 11:0")
				})
			})
		}
	}
}

func TestNothingIsReadUnlessAnAbandonedValueDiffers(t *testing.T) {
	withLateShop(t, func(t *testing.T, s *lateShop) {
		s.set("11:50")
		s.set("11:0")
		s.setLate("12:7")
		s.Advance(time.Hour)
		equal(t, "reads", s.readCount(), 0)
	})
}

func TestTheLastValueStays(t *testing.T) {
	const both = "11:50 11:0"
	for name, tt := range map[string]struct {
		then          func(*lateShop) // after 50 has timed out, and 0 has been set
		stock, writes string
	}{
		"it never lands":     {func(*lateShop) {}, "11:0", both},
		"a sale after it":    {func(s *lateShop) { s.land(); s.sell("11:49") }, "11:0", both + " 11:0"},
		"a sale is left":     {func(s *lateShop) { s.set("11:9"); s.sell("11:8") }, "11:8", both + " 11:9"},
		"a newer write":      {func(s *lateShop) { s.Advance(time.Minute); s.set("11:7"); s.land() }, "11:7", both + " 11:7 11:7"},
		"a higher write":     {func(s *lateShop) { s.set("11:90"); s.land() }, "11:90", both + " 11:90 11:90"},
		"a refused write":    {func(s *lateShop) { s.fail(isRefused); s.set("11:7"); s.land() }, "11:0", both + " 11:0"},
		"a crash":            {func(s *lateShop) { s.Crash(); s.land(); s.Start() }, "11:0", both + " 11:0"},
		"the repeat is lost": {func(s *lateShop) { s.land(); s.fail(timesOut) }, "11:0", both + " 11:0"},
		"the repeat is late": {func(s *lateShop) {
			s.land()
			s.fail(timesOut)
			s.Advance(30 * time.Second)
			s.set("11:30")
			s.land()
		}, "11:30", both + " 11:30 11:30"},
		"a write during the repeat": {func(s *lateShop) {
			s.land()
			s.fail(isSlow)
			s.Advance(15 * time.Second)
			s.set("11:7")
		}, "11:7", both + " 11:0 11:7"},
		"a job that forbids it": {func(s *lateShop) { s.set("11:7", `"idempotent":false`); s.land() }, "11:50", both + " 11:7"},
		"a deleted job": {func(s *lateShop) {
			s.Do("DELETE /v1/jobs/"+s.set("11:50"), "")
		}, "11:50", both + " 11:50"},
		"an addition": {func(s *lateShop) {
			s.Submit(`{"app":"a","method":"taobao.item.quantity.update","params":{"num_iid":1,"sku_id":11,"quantity":50,"type":2}}`)
		}, "11:50", both + " 11:50"},
	} {
		t.Run(name, func(t *testing.T) {
			withLateShop(t, func(t *testing.T, s *lateShop) {
				s.setLate("11:50")
				s.set("11:0")
				tt.then(s)
				s.Advance(time.Hour)
				s.check(t, tt.stock, tt.writes)
			})
		})
	}
}

func TestAWriteThatACrashCutIsWatched(t *testing.T) {
	withLateShop(t, func(t *testing.T, s *lateShop) {
		s.fail(hangs)
		s.set("11:50")
		s.Crash()
		s.Start()
		s.set("11:0")
		s.Advance(time.Minute)
		s.land()
		s.Advance(time.Hour)
		s.check(t, "11:0", "11:50 11:0 11:0")
	})
}

func TestALateBatchIsUndone(t *testing.T) {
	const sent = "11:50;12:5 11:0;12:6;13:9 12:3"
	for name, tt := range map[string]struct{ sale, stock, writes string }{
		"in order":            {"13:9", "11:0;12:3;13:9", sent + " 11:0;12:6;13:9 12:3"},
		"but not over a sale": {"13:8", "11:50;12:3;13:8", sent + " 12:3"},
	} {
		t.Run(name, func(t *testing.T) {
			withLateShop(t, func(t *testing.T, s *lateShop) {
				s.setLate("11:50;12:5")
				s.set("11:0;12:6;13:9")
				s.set("12:3;")
				s.land()
				s.sell(tt.sale)
				s.Advance(time.Hour)
				s.check(t, tt.stock, tt.writes)
				equal(t, "reported", s.Condition("value_undone") != nil, tt.sale == "13:8")
			})
		})
	}
}

func TestALateWriteIsFoundAfterALongStop(t *testing.T) {
	for name, tt := range map[string]struct {
		late, last, stock, repeat string
		isReported                bool
	}{
		"a higher number":            {"11:50", "11:0", "11:0", " 11:0", false},
		"too exact for sales":        {"11:300", "11:700", "11:700", " 11:700", false},
		"a few sales look the same":  {"11:4", "11:9", "11:4", "", true},
		"a few sell out quickly":     {"11:0", "11:9", "11:0", "", true},
		"nobody reported a sell-out": {"11:0", "11:700", "11:700", " 11:700", false},
		"one sale is far more usual": {"11:4", "11:5", "11:4", "", false},
	} {
		t.Run(name, func(t *testing.T) {
			withLateShop(t, func(t *testing.T, s *lateShop) {
				s.setLate(tt.late)
				s.set(tt.last)
				s.Stop()
				s.land()
				time.Sleep(16 * time.Hour)
				s.Start()
				s.Advance(2 * time.Hour)
				s.check(t, tt.stock, tt.late+" "+tt.last+tt.repeat)
				equal(t, "reported", s.Condition("value_undone") != nil, tt.isReported)
			})
		})
	}
}

// The shop has really sold out, and the job that says so waits behind others.
func TestAnExactMatchOutweighsADoubtfulOne(t *testing.T) {
	withLateShop(t, func(t *testing.T, s *lateShop) {
		s.setLate("11:800")
		s.setLate("11:600")
		s.set("11:300")
		s.Stop()
		s.land()
		s.land()
		time.Sleep(2 * day)
		s.Start()
		s.Advance(time.Minute)
		s.check(t, "11:300", "11:800 11:600 11:300 11:300")
	})
}

func TestSalesThatWereSeenOutlastARestart(t *testing.T) {
	withLateShop(t, func(t *testing.T, s *lateShop) {
		s.setLate("11:0")
		s.set("11:30")
		s.sell("11:2")
		s.Advance(2 * time.Minute)
		s.Stop()
		s.sell("11:0")
		s.Start()
		s.Advance(time.Hour)
		s.check(t, "11:0", "11:0 11:30")
	})
}

func TestNoNumberIsRaisedWhileANewerJobWaits(t *testing.T) {
	withLateShop(t, func(t *testing.T, s *lateShop) {
		s.setLate("11:0")
		s.set("11:700")
		s.Do("POST /v1/apps/a/pause", "{}")
		s.Advance(16 * time.Hour)
		s.sell("11:0")
		for range 100 {
			s.Submit(`{"app":"a","method":"taobao.item.get","params":{"num_iid":1},"priority":1}`)
		}
		s.set("11:0")
		s.Stop()
		s.Start()
		s.Advance(19 * time.Second)
		s.Do("POST /v1/apps/a/resume", "{}")
		s.Advance(2 * time.Hour)
		s.check(t, "11:0", "11:0 11:700 11:0")
	})
}

func TestDoubtIsReportedAndNothingIsSent(t *testing.T) {
	for name, tt := range map[string]struct {
		late, last string
		then       func(*lateShop)
		stock      string
	}{
		"a small restock sells out at once": {"11:0", "11:3", func(s *lateShop) { s.sell("11:0") }, "11:0"},
		"a person restocks during a stop of days": {"11:50", "11:0", func(s *lateShop) {
			s.Stop()
			time.Sleep(2 * day)
			s.sell("11:40")
			s.Start()
		}, "11:40"},
	} {
		t.Run(name, func(t *testing.T) {
			withLateShop(t, func(t *testing.T, s *lateShop) {
				s.setLate(tt.late)
				s.set(tt.last)
				tt.then(s)
				s.Advance(time.Hour)
				s.check(t, tt.stock, tt.late+" "+tt.last)
				equal(t, "reported", s.Condition("value_undone") != nil, true)
			})
		})
	}
}

func TestAWatchOutlastsALongOutage(t *testing.T) {
	withLateShop(t, func(t *testing.T, s *lateShop) {
		s.setLate("11:50")
		s.set("11:0")
		s.Outage("taobao", time.Now().Add(2*day))
		s.land()
		s.Advance(2*day + 2*time.Hour)
		s.check(t, "11:0", "11:50 11:0 11:0")
	})
}

func TestAValueThatStaysUndoneIsReported(t *testing.T) {
	for name, end := range map[string]func(*lateShop){
		"a new job":            func(s *lateShop) { s.set("11:7"); s.Advance(time.Minute) },
		"a change in the shop": func(s *lateShop) { s.sell("11:7"); s.Advance(2 * time.Hour) },
		"days without either":  func(s *lateShop) { s.Advance(3 * day) },
	} {
		t.Run(name, func(t *testing.T) {
			withLateShop(t, func(t *testing.T, s *lateShop) {
				s.setLate("11:50")
				last := s.set("11:7", `"idempotent":false`)
				s.land()
				s.Advance(time.Hour)
				s.sell("11:20") // which is still too much
				s.Stop()
				s.Start()
				s.Advance(day)
				condition := s.Condition("value_undone")
				if condition == nil {
					t.Fatal("the shop shows the abandoned value, and health is silent")
				}
				contains(t, condition.Message, "job "+last)
				job := s.Job(last)
				equal(t, "state", job.State, "succeeded")
				equal(t, "entries", len(job.History), 2)
				contains(t, job.History[1].Message, "may not be sent again")

				end(s)
				equal(t, "reported", s.Condition("value_undone") != nil, false)
			})
		})
	}
}

func TestARestoredWatchSendsNothing(t *testing.T) {
	withLateShop(t, func(t *testing.T, s *lateShop) {
		s.setLate("11:50")
		s.set("11:0")
		s.Stop()
		backup := filepath.Join(t.TempDir(), "backup.db")
		data, err := os.ReadFile(s.StorePath())
		if err := errors.Join(err, os.WriteFile(backup, data, 0o600)); err != nil {
			t.Fatal(err)
		}
		s.Start()
		s.set("11:50")
		s.Stop()
		if _, err := datadir.Restore(t.Context(), s.Config(), backup, true, storage.Options{}); err != nil {
			t.Fatal(err)
		}
		s.Start()
		s.Advance(time.Hour)
		s.check(t, "11:50", "11:50 11:0 11:50")
	})
}

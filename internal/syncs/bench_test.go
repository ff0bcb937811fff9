package syncs_test

import (
	"fmt"
	"runtime"
	"runtime/metrics"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// BenchmarkSync copies ten days of rows from the sandbox into SQLite. The
// sandbox shares the process, so its rows are taken off the heap's peak. Stock is
// then read whole twice more, without 1,000 of its rows, which must be marked.
func BenchmarkSync(b *testing.B) {
	for method, pageSize := range map[string]int{trades: 200, taobao: 100, stockList: 100} {
		for _, n := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprint(method, "/", n), func(b *testing.B) {
				for range b.N {
					benchmarkSync(b, method, n, pageSize)
				}
			})
		}
	}
}

func benchmarkSync(b *testing.B, method string, n, pageSize int) {
	b.StopTimer()
	s := shop{daemontest.New(b, daemontest.App("a", platformOf(method), `rate = "unlimited"`)+fmt.Sprintf(
		"[syncs.rows]\napp = \"a\"\nmethod = %q\nschedule = \"@yearly\"\nto = \"sqlite:rows.db\"\nstart = %q\n",
		method, time.Now().Add(-10*day-2*time.Hour).Format(time.RFC3339))), b, method}
	tokens := s.Sandbox.AddSession(sandbox.Session{Platform: platformOf(method), Key: daemontest.Key, Name: "main"})
	s.Sandbox.PutRows(s.table("main"), spread(n, 10*day)...)

	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	live := func() int64 { metrics.Read(sample); return int64(sample[0].Value.Uint64()) }
	runtime.GC()
	base := live()
	var calls atomic.Int64
	s.Sandbox.Observe(func(sandbox.Call) { calls.Add(1) })

	b.StartTimer()
	began, peak := time.Now(), base
	s.Import("a", "main", tokens)
	for got := s.sync(); got.Rows == 0 || got.Running; got = s.sync() {
		if got.LastError != "" {
			b.Fatal(got.LastError)
		}
		peak = max(peak, live())
		time.Sleep(20 * time.Millisecond)
	}
	b.StopTimer()
	if rows := s.query("SELECT count(*) FROM rows"); rows != n {
		b.Fatalf("%d rows delivered, want %d", rows, n)
	}
	b.ReportMetric(float64(time.Since(began).Microseconds())/float64(n), "µs/row")
	b.ReportMetric(float64(calls.Load())/float64(n/pageSize), "calls/page")
	if method == stockList {
		const deleted = 1000
		ids := make([]int64, deleted)
		for i := range ids {
			ids[i] = firstID + int64(i*n/deleted)
		}
		s.Sandbox.DeleteRows(s.table("main"), ids...)
		for range 2 {
			asked := time.Now()
			s.Do("POST /v1/syncs/rows/run", `{"recheck":true}`)
			for got := s.sync(); got.Recheck == nil || got.Recheck.Running || got.Recheck.LastAt.Before(asked.Truncate(time.Second)); got = s.sync() {
				peak = max(peak, live())
				time.Sleep(20 * time.Millisecond)
			}
		}
		if marked := s.query("SELECT count(deleted_at) FROM rows"); marked != deleted {
			b.Fatalf("%d rows marked, want %d", marked, deleted)
		}
	}
	b.ReportMetric(float64(peak-base)/1e6, "live-heap-MB")
}

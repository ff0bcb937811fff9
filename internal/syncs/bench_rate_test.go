package syncs_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// BenchmarkRateUsed copies lists whose pages take 0.5 to 0.8 s, in real time. The
// rate used counts from the sync's first call to its last. Meanwhile, direct calls
// measure how long the limiter makes them wait.
func BenchmarkRateUsed(b *testing.B) {
	for _, tc := range []rateCase{
		{name: "cursor", method: trades, pageSize: 200, rate: 10, concurrency: 16, shops: 1, pages: 1000},
		{name: "pages", method: taobao, pageSize: 100, rate: 50, concurrency: 64, shops: 1, pages: 5000},
		{name: "shops", method: taobao, pageSize: 100, rate: 50, concurrency: 64, shops: 200, pages: 5000},
	} {
		b.Run(tc.name, func(b *testing.B) {
			for range b.N {
				tc.run(b)
			}
		})
	}
}

type rateCase struct {
	name, method                              string
	pageSize, rate, concurrency, shops, pages int
}

func (tc rateCase) run(b *testing.B) {
	app := daemontest.App("a", platformOf(tc.method), fmt.Sprintf("rate = \"%d/s\"\nconcurrency = %d", tc.rate, tc.concurrency))
	s := shop{daemontest.New(b, app), b, tc.method}
	s.gateway(sandbox.App{Rate: tc.rate, Latency: 500 * time.Millisecond, Jitter: 300 * time.Millisecond})
	for i := range tc.shops {
		s.open(fmt.Sprint("shop", i), spread(tc.pages*tc.pageSize/tc.shops, 2*day)...)
	}
	if err := s.Reload(app + fmt.Sprintf("[syncs.rows]\napp = \"a\"\nmethod = %q\nschedule = \"@yearly\"\nto = \"sqlite:rows.db\"\nstart = %q\n",
		tc.method, time.Now().Add(-2*day-2*time.Hour).Format(time.RFC3339))); err != nil {
		b.Fatal(err)
	}

	var asked []time.Time
	for got := s.sync(); got.Rows == 0 || got.Running; got = s.sync() {
		if got.LastError != "" || got.Gaps > 0 {
			b.Fatalf("%+v", got)
		}
		asked = append(asked, time.Now())
		daemontest.Must[apitypes.CallResult](s.Env, "POST /v1/call", `{"app":"a","session":"shop0","method":"x.get"}`)
		time.Sleep(3 * time.Second)
	}
	var longestWait time.Duration
	for i, call := range s.Calls(func(c sandbox.Call) bool { return c.Method == "x.get" }) {
		longestWait = max(longestWait, call.At.Sub(asked[i]))
	}
	pages := s.Calls(func(c sandbox.Call) bool { return c.Method == tc.method })
	first := pages[0].At
	last := pages[len(pages)-1].At
	calls := s.Calls(func(c sandbox.Call) bool { return !c.At.Before(first) && c.At.Before(last) })
	b.ReportMetric(100*float64(len(calls))/last.Sub(first).Seconds()/float64(tc.rate), "%-of-rate")
	b.ReportMetric(float64(len(s.Refusals())), "refused")
	b.ReportMetric(float64(len(pages))/float64(tc.pages), "calls/page")
	b.ReportMetric(float64(longestWait.Milliseconds()), "ms-direct-wait")
}

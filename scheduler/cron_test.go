package scheduler_test

import (
	"fmt"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/signpace/signpace/scheduler"
)

func ExampleParseCron() {
	cron, err := scheduler.ParseCron("30 2 * * MON-FRI", time.FixedZone("GMT+8", 8*60*60))
	if err != nil {
		fmt.Println(err)
		return
	}
	saturday := time.Date(2027, 1, 2, 0, 0, 0, 0, time.UTC)
	fmt.Println(cron.Next(saturday).Format("Mon 2006-01-02 15:04 MST"))
	// Output: Mon 2027-01-04 02:30 GMT+8
}

func TestInvalidCronIsRejected(t *testing.T) {
	for expr, want := range map[string]string{
		"": "empty", "TZ=UTC": "timezone", "CRON_TZ=UTC * * * * *": "timezone", "0 0 30 2 *": "never fires",
		"@every 0s": "whole number", "@every 1500ms": "whole number", "@every": "whole number", "@often": "descriptor",
		"* * * *": "4 fields", "0 0 12 * * ? 2027": "7 fields", "60 * * * *": "above maximum", ", * * * * *": "comma",
		"0 0 12 ? * 2": "number weekdays", "0 12 ? * 2": "number weekdays",
		"0 0 L * *": "Quartz", "0 0 15W * *": "Quartz", "0 0 0 ? * FRI#3": "Quartz",
	} {
		if _, err := scheduler.ParseCron(expr, time.UTC); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", expr, err, want)
		}
	}
}

func TestCronNext(t *testing.T) {
	const layout = "2006-01-02T15:04Z07"
	for _, c := range []struct{ expr, zone, times string }{
		{"0 0 * * 7", "UTC", "2027-01-01T00:00Z 2027-01-03T00:00Z 2027-01-10T00:00Z"},
		{"0 0 * * 6-7", "UTC", "2027-01-01T00:00Z 2027-01-02T00:00Z 2027-01-03T00:00Z 2027-01-09T00:00Z"},
		{"0 0 * * 1-7/2", "UTC", "2027-01-01T00:00Z 2027-01-03T00:00Z 2027-01-04T00:00Z 2027-01-06T00:00Z"},
		{"0 0 * * 2-7/2", "UTC", "2027-01-01T00:00Z 2027-01-02T00:00Z 2027-01-05T00:00Z"},
		{"0 0 * * FRI-7/2", "UTC", "2027-01-01T00:00Z 2027-01-03T00:00Z 2027-01-08T00:00Z"},
		{"0 0 * * sat-sun", "UTC", "2027-01-01T00:00Z 2027-01-02T00:00Z 2027-01-03T00:00Z 2027-01-09T00:00Z"},
		{"0 0 * * SUN-SUN", "UTC", "2027-01-01T00:00Z 2027-01-03T00:00Z 2027-01-10T00:00Z"},
		{"0 0 12 ? * WED", "UTC", "2027-01-01T00:00Z 2027-01-06T12:00Z"},
		{"0 0 29 2 *", "UTC", "2027-01-01T00:00Z 2028-02-29T00:00Z"},
		{"@every 1d12h", "UTC", "2027-01-01T00:00Z 2027-01-02T12:00Z"},
		{"@monthly", "Asia/Shanghai", "2027-01-01T00:00Z 2027-02-01T00:00+08"},
		// The clock skips 02:30 in spring, and shows an hour twice in autumn.
		{"30 2 * * *", "America/New_York", "2027-03-13T02:30-05 2027-03-14T03:00-04 2027-03-15T02:30-04"},
		{"30 2 * * *", "Europe/Berlin", "2027-03-27T02:30+01 2027-03-28T03:00+02 2027-03-29T02:30+02"},
		{"30 1 * * *", "America/New_York", "2027-11-06T01:30-04 2027-11-07T01:30-04 2027-11-08T01:30-05"},
		{"0 * * * *", "America/New_York", "2027-11-07T00:00-04 2027-11-07T01:00-04 2027-11-07T01:00-05"},
	} {
		cron := must(scheduler.ParseCron(c.expr, must(time.LoadLocation(c.zone))))
		times := strings.Fields(c.times)
		for i, want := range times[1:] {
			if got := cron.Next(must(time.Parse(layout, times[i]))).Format(layout); got != want {
				t.Errorf("%s after %s: got %s, want %s", cron, times[i], got, want)
			}
		}
	}
}

func TestRetryDelay(t *testing.T) {
	retry := scheduler.Retry{Backoff: 4 * time.Second, MaxBackoff: time.Minute}
	for n, bounds := range map[int][2]time.Duration{1: {4, 5}, 2: {8, 10}, 4: {32, 40}, 5: {45, 60}, 1000: {45, 60}} {
		seen := map[time.Duration]bool{}
		for range 100 {
			d := retry.Delay(n)
			seen[d] = true
			if d < bounds[0]*time.Second || d > bounds[1]*time.Second { //nolint:durationcheck // the bounds are counts
				t.Fatalf("Delay(%d) = %s", n, d)
			}
		}
		if len(seen) == 1 {
			t.Errorf("Delay(%d) has no jitter", n)
		}
	}
}

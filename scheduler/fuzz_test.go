package scheduler_test

import (
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/scheduler"
)

func FuzzCron(f *testing.F) {
	// These zones change their clocks at 02:00, at midnight, and by half an hour.
	var zones []*time.Location
	for _, name := range []string{"Asia/Shanghai", "America/New_York", "America/Santiago", "America/Havana", "Australia/Lord_Howe"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			f.Fatal(err)
		}
		zones = append(zones, zone)
	}
	for i, seed := range []string{
		"*/5 * * * *", "30 2 * * *", "0 0 29 2 *", "0 0 30 2 *", "0 * 1 * *", "0 0 9 ? * MON-FRI", "0 9 * * 5-7", "0 0 L * *",
		"@daily", "@every 1d12h", "@every 9999d2562047h", "TZ=UTC", ", * * * *", "1-0/0 * * * *", "0 * * * SUN",
	} {
		for zone := range zones {
			f.Add(seed, uint8(zone), uint32(i)*20*86400)
		}
	}
	f.Fuzz(func(t *testing.T, expr string, zone uint8, seconds uint32) {
		in := zones[int(zone)%len(zones)]
		c, err := scheduler.ParseCron(expr, in)
		if err != nil {
			return
		}
		at := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(seconds%(1<<30)) * time.Second)
		for range 3 {
			next := c.Next(at)
			if !next.After(at) {
				t.Fatalf("%s: after %s comes %s", c, at, next)
			}
			// A search from a later time must not find a run that was skipped.
			if midway := at.Add(next.Sub(at) / 2); !strings.Contains(expr, "@every") && !c.Next(midway).Equal(next) {
				t.Fatalf("%s: after %s comes %s, but after %s comes %s", c, at, next, midway, c.Next(midway))
			}
			at = next
		}
	})
}

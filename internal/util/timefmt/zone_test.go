package timefmt_test

import (
	"testing"
	"time"

	"github.com/signpace/signpace/internal/util/timefmt"
)

func TestANamedZoneFollowsDaylightSaving(t *testing.T) {
	zone, err := timefmt.ParseZone("America/Los_Angeles")
	if err != nil {
		t.Fatal(err)
	}
	for month, want := range map[time.Month]string{time.January: "2027-01-01 04:00:00", time.July: "2027-07-01 05:00:00"} {
		if got := (timefmt.Format{}).In(zone).Write(time.Date(2027, month, 1, 12, 0, 0, 0, time.UTC)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	for _, name := range []string{"", "Local", "Asia/Nowhere", "+8"} {
		if _, err := timefmt.ParseZone(name); err == nil {
			t.Errorf("%q is accepted", name)
		}
	}
}

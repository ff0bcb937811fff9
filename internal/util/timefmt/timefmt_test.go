package timefmt_test

import (
	"testing"
	"time"

	"github.com/signpace/signpace/internal/util/timefmt"
)

func TestWrite(t *testing.T) {
	at := time.Date(2027, 1, 5, 23, 4, 5, 60e6, time.UTC)
	india, err := timefmt.ParseZone("+05:30")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		name string
		zone *time.Location
		want string
	}{
		{"datetime", nil, "2027-01-06 07:04:05"},
		{"rfc3339", india, "2027-01-06T04:34:05+05:30"},
		{"unix", india, "1799190245"},
		{"unix_ms", nil, "1799190245060"},
		{"yyyyMMddHHmmssSSSZ", nil, "20270106070405060+0800"},
		{"yyyy-MM-dd'T'HH:mm:ss.SSSXXX", time.UTC, "2027-01-05T23:04:05.060Z"},
		{"yyyy年MM月 2006", nil, "2027年01月 2006"},
	} {
		format, err := timefmt.Parse(c.name)
		if got := format.In(c.zone).Write(at); err != nil || got != c.want {
			t.Errorf("%s: got %s, %v; want %s", c.name, got, err, c.want)
		}
	}
	for _, name := range []string{"", "iso", "2006-01-02", "yyyy-MM-ddTHH", "yyyy hh"} {
		if _, err := timefmt.Parse(name); err == nil {
			t.Errorf("%q is accepted", name)
		}
	}
}

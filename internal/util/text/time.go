// Package text reads and writes the values that people type: times, durations
// and names.
package text

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// China is the platforms' zone. It needs no zone database.
var China = time.FixedZone("GMT+8", 8*60*60)

var timeLayouts = []string{
	time.RFC3339, "2006-1-2 15:4:5Z07:00", "2006-1-2 15:4:5 Z07:00",
	"2006-1-2 15:4:5", "2006-1-2T15:4:5", "2006-1-2 15:4", "2006-1-2T15:4", "2006-1-2",
	"2006-1-2 3:4:5 PM", "2006-1-2 3:4 PM", "2006-1-2 PM 3:4:5", "2006-1-2 PM 3:4",
}

var (
	// The year must come first: 01/02/2027 is January to some and February to others.
	leadingDate = regexp.MustCompile(`^(\d{4}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?)(?: ?[日号])?`)
	timeOfDay   = strings.NewReplacer("上午", " AM ", "下午", " PM ", "时", ":", "点", ":", "分", ":", "秒", "")
)

// plainTime converts a time, as Excel, WPS or a Chinese keyboard writes it, to
// one of timeLayouts.
func plainTime(s string) string {
	s = strings.ToUpper(strings.Join(strings.Fields(width.Fold.String(s)), " "))
	m := leadingDate.FindStringSubmatch(s)
	if m == nil {
		return s
	}
	date := strings.Join(m[1:], "-")
	rest := s[len(m[0]):]
	if unit, _ := utf8.DecodeLastRuneInString(m[0]); !unicode.IsDigit(unit) {
		date += " "
	}
	if strings.HasSuffix(rest, "时") || strings.HasSuffix(rest, "点") {
		rest += "0"
	}
	rest = strings.TrimSuffix(rest, "分")
	return strings.Join(strings.Fields(date+timeOfDay.Replace(rest)), " ")
}

// ParseTime reads RFC 3339, or a date with or without a time of day, such as
// "2027-01-05 08:00:00", "2027/1/5 8:00" or "2027年1月5日". A time without a zone
// is GMT+8.
func ParseTime(s string) (time.Time, error) { return ParseTimeIn(s, China) }

// ParseTimeIn is [ParseTime] with another zone for a time that names none.
func ParseTimeIn(s string, zone *time.Location) (time.Time, error) {
	plain := plainTime(s)
	for _, layout := range timeLayouts {
		t, err := time.ParseInLocation(layout, plain, zone)
		if err != nil {
			continue
		}
		if t.Unix() <= 0 || t.Year() > 2200 {
			return time.Time{}, fmt.Errorf("%q is not between 1970 and 2200", s)
		}
		return t, nil
	}
	return time.Time{}, fmt.Errorf(`%q is not a time; write "2027-01-05 08:00:00" (GMT+8) or "2027-01-05T00:00:00Z"`, s)
}

const day = 24 * time.Hour

var leadingDays = regexp.MustCompile(`^(\d{1,5}(?:\.\d+)?)d([^+-]*)$`)

// ParseDuration reads a duration such as "30s", "1h30m" or "7d". It is never negative.
func ParseDuration(s string) (time.Duration, error) {
	rest := strings.TrimSpace(s)
	days := 0.0
	if m := leadingDays.FindStringSubmatch(rest); m != nil {
		days, _ = strconv.ParseFloat(m[1], 64) // the pattern allows only numbers
		rest = "0s" + m[2]
	}
	d, err := time.ParseDuration(rest)
	total := float64(d) + days*float64(day)
	if err != nil || d < 0 || total >= math.MaxInt64/2 {
		return 0, fmt.Errorf(`%q is not a duration; write "30s", "10m", "2h" or "7d"`, s)
	}
	return d + time.Duration(days*float64(day)), nil
}

// Duration writes a duration for people, in its two largest units: "29d 23h", "12m".
func Duration(d time.Duration) string {
	d = d.Abs().Round(time.Second)
	units := []struct {
		size time.Duration
		name string
	}{{day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}, {time.Second, "s"}}
	for i, u := range units[:3] {
		if d < u.size {
			continue
		}
		s := strconv.Itoa(int(d/u.size)) + u.name
		if next := units[i+1]; d%u.size >= next.size {
			s += " " + strconv.Itoa(int(d%u.size/next.size)) + next.name
		}
		return s
	}
	return strconv.Itoa(int(d/time.Second)) + "s"
}

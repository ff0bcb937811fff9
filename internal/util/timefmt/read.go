package timefmt

import (
	"regexp"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/util/epoch"
	"github.com/signpace/signpace/internal/util/text"
)

// ReadAny reads a time in any usual spelling. It returns the zero time if s is not
// a time. zone applies to a time that names none.
func ReadAny(s string, zone *time.Location) time.Time {
	if n, err := strconv.ParseInt(s, 10, 64); err == nil {
		return parseDigits(s, n, zone)
	}
	if t, err := time.ParseInLocation(time.DateTime, s, zone); err == nil {
		return t // the usual text, without the cost of the patterns below
	}
	if m := dotNetDate.FindStringSubmatch(s); m != nil {
		return epoch.Parse(m[1])
	}
	if t, err := text.ParseTimeIn(s, zone); err == nil {
		return t
	}
	for _, r := range respellings {
		s = r.from.ReplaceAllString(s, r.to)
	}
	for _, layout := range layouts {
		if t, err := time.ParseInLocation(layout, s, zone); err == nil {
			return t
		}
	}
	if n, err := strconv.ParseFloat(s, 64); err == nil && n > 0 && n < firstMicro {
		if n < firstMilli {
			n *= 1000
		}
		return time.UnixMilli(int64(n + 0.5))
	}
	return time.Time{}
}

// Epoch times are told apart by size. Each of these is in the year 1973.
const (
	firstMilli = 1e11
	firstMicro = 1e14
	firstNano  = 1e17
)

// compactLayouts are the dates written in digits alone, by length. As epoch times,
// such numbers would be before 1977 or after 2200.
var compactLayouts = map[int]string{8: "20060102", 12: "200601021504", 14: "20060102150405", 17: "20060102150405.000"}

func parseDigits(s string, n int64, zone *time.Location) time.Time {
	if layout := compactLayouts[len(s)]; layout != "" && (s[:2] == "19" || s[:2] == "20") {
		if len(s) == 17 {
			s = s[:14] + "." + s[14:]
		}
		t, _ := time.ParseInLocation(layout, s, zone) // zero if there is no such date
		return t
	}
	switch {
	case n <= 0:
		return time.Time{}
	case n >= firstNano:
		return time.Unix(0, n)
	case n >= firstMicro:
		return time.UnixMicro(n)
	default:
		return epoch.Time(n)
	}
}

var dotNetDate = regexp.MustCompile(`^/Date\((\d+)(?:[+-]\d{4})?\)/$`)

// respellings bring a time to one of the layouts. They are applied in order.
var respellings = []struct {
	from *regexp.Regexp
	to   string
}{
	{regexp.MustCompile(`[\s\x{202f}]+`), " "},
	{regexp.MustCompile(` ?(?:\[.*\]|\(.*\))$`), ""},          // a zone's name after its offset
	{regexp.MustCompile(`(\d\d:\d\d:\d\d):(\d{3})`), "$1.$2"}, // milliseconds after a colon
	{regexp.MustCompile(`^(\d{14})(\d{3})([+-])`), "$1.$2$3"},
	{regexp.MustCompile(`^(\d{4})/(\d\d?)/`), "$1-$2-"},
	{regexp.MustCompile(`(\d)T(\d)`), "$1 $2"},
	{regexp.MustCompile(`(?:GMT|UTC)([+-])`), "$1"},
	{regexp.MustCompile(`\b(?:CST|HKT|SGT)\b`), "+0800"}, // on these platforms, CST is China's
	{regexp.MustCompile(`\b(?:GMT|UTC)\b|Z$`), "+0000"},
	{regexp.MustCompile(` ?([+-]\d\d):(\d\d)( \d{4})?$`), " $1$2$3"},
	{regexp.MustCompile(`(:\d\d(?:[.,]\d+)?) ?([+-]\d\d)$`), "$1 ${2}00"},
	{regexp.MustCompile(`(\d)([+-]\d{4})$`), "$1 $2"},
}

// Each layout also reads a fraction after its seconds.
var layouts = []string{
	"2006-1-2 15:4:5", "2006-1-2 15:4:5 -0700", "2006-1-2 15:4 -0700",
	"20060102 15:04:05", "20060102 150405", "20060102 150405 -0700", "20060102150405", "20060102150405 -0700",
	"Mon Jan 2 15:04:05 -0700 2006",                     // Java's Date.toString
	"Mon Jan 2 2006 15:04:05 -0700",                     // JavaScript's
	"Jan 2, 2006 3:04:05 PM", "Jan 2, 2006, 3:04:05 PM", // Gson's
	"Mon, 2 Jan 2006 15:04:05 -0700", // HTTP's
}

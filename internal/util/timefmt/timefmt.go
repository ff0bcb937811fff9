// Package timefmt writes times in the formats that platforms ask for.
package timefmt

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // the host may have no zone database

	"github.com/signpace/signpace/internal/util/text"
)

// A Format is a way to write a time. The zero Format writes "2006-01-02 15:04:05" in GMT+8.
type Format struct {
	unit    time.Duration // of a Unix time; 0 for a date
	layouts []layoutPart
	zone    *time.Location
}

// A layoutPart is a layout of package time, or else a literal text.
type layoutPart struct{ layout, literal string }

// patternLetters are the letters of Java's date patterns, in which platforms
// document their formats.
var patternLetters = map[string]string{
	"yyyy": "2006", "MM": "01", "dd": "02", "HH": "15", "mm": "04", "ss": "05", "SSS": ".000", "Z": "-0700", "XXX": "Z07:00",
}

var patternPart = regexp.MustCompile(`yyyy|MM|dd|HH|mm|ss|SSS|XXX|Z|'[^']*'|.`)

// Parse reads a format's name, or a pattern such as "yyyyMMddHHmmss".
func Parse(name string) (Format, error) {
	switch name {
	case "datetime":
		return Format{}, nil
	case "rfc3339":
		return Format{layouts: []layoutPart{{layout: time.RFC3339}}}, nil
	case "unix":
		return Format{unit: time.Second}, nil
	case "unix_ms":
		return Format{unit: time.Millisecond}, nil
	}
	invalid := fmt.Errorf(`%q is not one of datetime, rfc3339, unix, unix_ms, nor a pattern such as "yyyyMMddHHmmssSSSZ"`, name)
	if !strings.Contains(name, "yyyy") {
		return Format{}, invalid
	}
	var format Format
	for _, part := range patternPart.FindAllString(name, -1) {
		layout, isField := patternLetters[part]
		switch {
		case isField:
			format.layouts = append(format.layouts, layoutPart{layout: layout})
		case len(part) == 1 && strings.ToLower(part) != strings.ToUpper(part):
			return Format{}, invalid // a letter must be in 'quotes'
		default:
			format.layouts = append(format.layouts, layoutPart{literal: strings.Trim(part, "'")})
		}
	}
	return format, nil
}

// ParseZone reads an offset such as "+08:00", or an IANA name such as "Asia/Shanghai".
func ParseZone(name string) (*time.Location, error) {
	if t, err := time.Parse("-07:00", name); err == nil {
		_, seconds := t.Zone()
		return time.FixedZone(name, seconds), nil
	}
	zone, err := time.LoadLocation(name)
	// "Local" would differ between hosts, and "" would silently mean UTC.
	if err != nil || name == "Local" || name == "" {
		return nil, fmt.Errorf(`%q is not an offset from UTC or the name of a zone; write it like "+08:00" or "Asia/Shanghai"`, name)
	}
	return zone, nil
}

// In returns the format with another zone. A nil zone means GMT+8.
func (f Format) In(zone *time.Location) Format {
	f.zone = zone
	return f
}

// Zone returns the zone of the dates.
func (f Format) Zone() *time.Location { return cmp.Or(f.zone, text.China) }

// IsNumber reports whether the format is a Unix time.
func (f Format) IsNumber() bool { return f.unit != 0 }

// Write returns t in the format.
func (f Format) Write(t time.Time) string {
	if f.IsNumber() {
		return strconv.FormatInt(t.UnixMilli()/f.unit.Milliseconds(), 10)
	}
	t = t.In(f.Zone())
	if f.layouts == nil {
		return t.Format(time.DateTime)
	}
	var out strings.Builder
	for _, part := range f.layouts {
		out.WriteString(strings.TrimPrefix(t.Format(part.layout), "."))
		out.WriteString(part.literal)
	}
	return out.String()
}

package source

import (
	"cmp"
	"regexp"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/internal/util/timefmt"
)

var (
	// placeholderTime is 2000-01-01 00:00 GMT+8, which some platforms give for no time.
	placeholderTime = time.UnixMilli(946656000000)
	lastTime        = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)
	// noTime matches what databases and languages write for a time that is not set.
	noTime = regexp.MustCompile(`^(?:[0 :./T-]+Z?|-1|null|(?:0001-01-01|1900-01-01|1970-01-01)(?:[ T].*)?)$`)
)

// ReadTime reads a time in any usual form. A placeholder for no time gives the zero time.
// If the value cannot be read, bad is its text. A nil zone is GMT+8.
func ReadTime(v gjson.Result, zone *time.Location) (t time.Time, bad string) {
	if isBlank(v) {
		return time.Time{}, ""
	}
	s := v.Raw
	if v.Type == gjson.String {
		s = strings.TrimSpace(v.Str)
	}
	t = timefmt.ReadAny(s, cmp.Or(zone, text.China))
	switch {
	case t.Unix() > 0 && t.Before(lastTime) && !t.Equal(placeholderTime):
		return t, ""
	case t.Equal(placeholderTime) || noTime.MatchString(s):
		return time.Time{}, ""
	default:
		return time.Time{}, s
	}
}

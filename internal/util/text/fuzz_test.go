package text_test

import (
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/util/text"
)

func FuzzParseTime(f *testing.F) {
	for _, seed := range []string{
		"2027-01-05T00:00:00.5Z", "2027-01-05 08:00:00 -03:30", "2027/1/5 8:00 PM", "2027年1月5日 下午3点", "２０２７．１．５",
		"2027-02-30", "01/02/2027", "1970-01-01", "2200-12-31T23:59:59-12:00", "",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		got, err := text.ParseTime(s)
		if err != nil {
			if !got.IsZero() || strings.ContainsAny(err.Error(), "\n\x1b") {
				t.Errorf("%q gives %s with %q", s, got, err)
			}
			return
		}
		if got.UnixNano() <= 0 || !time.Unix(0, got.UnixNano()).Equal(got) {
			t.Errorf("%q is %s, which cannot be stored", s, got)
		}
		written, err := got.MarshalText()
		if err != nil {
			t.Fatalf("%q cannot be written: %v", s, err)
		}
		if again, err := text.ParseTime(string(written)); err != nil || !again.Equal(got) {
			t.Errorf("%q is written as %s, which reads as %s, %v", s, written, again, err)
		}
	})
}

func FuzzParseDuration(f *testing.F) {
	for _, seed := range []string{"30s", "1h30m", "7d", "1.5d12h", "1d-1h", "-1s", "0", "99999d", "53375d", "2562047h", "1d.5", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		got, err := text.ParseDuration(s)
		if err != nil {
			return
		}
		if got < 0 || 2*got < 0 {
			t.Errorf("%q is %s", s, got)
		}
		if plain, err := time.ParseDuration(s); err == nil && plain != got {
			t.Errorf("%q is %s, but %s to package time", s, got, plain)
		}
		// Duration keeps two units, so it loses less than a twenty-fourth.
		span := strings.ReplaceAll(text.Duration(got), " ", "")
		if again, err := text.ParseDuration(span); err != nil || (got-again).Abs() > got/24+time.Second {
			t.Errorf("%s is written as %q, which reads as %s, %v", got, span, again, err)
		}
	})
}

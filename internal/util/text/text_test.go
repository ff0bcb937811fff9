package text_test

import (
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/util/text"
)

func TestParseTime(t *testing.T) {
	want := time.Date(2027, 1, 4, 16, 0, 0, 0, time.UTC)
	for _, s := range []string{"2027-01-04T16:00:00Z", "2027-01-05 00:00:00", " 2027-1-5 ", "2027-01-05T00:00"} {
		if got, err := text.ParseTime(s); !got.Equal(want) {
			t.Errorf("%q reads as %s, %v", s, got, err)
		}
	}
	for _, s := range []string{"", "tomorrow", "2027-02-30", "0001-01-01", "9999-01-01", "01/02/2027", "27/1/5", "2027/1/512:00", "2027/1/5 8:", "46392"} {
		if _, err := text.ParseTime(s); err == nil {
			t.Errorf("%q was accepted", s)
		}
	}
}

func TestParseTimeAsSpreadsheetsWriteIt(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2027-01-05 00:00:00": {"2027/1/5", "2027.01.05", "2027年1月5日", "2027 年 1 月 5 号", "２０２７／１／５", "2027/1/5 12:00 AM"},
		"2027-01-05 08:00:00": {"2027/1/5 8:00", "2027/1/5\u00a0 8：00", "2027年1月5日8时", "2027年1月5日 8时00分", "2027/1/5 上午8:00", "2027-01-05 00:00:00Z"},
		"2027-01-05 20:03:09": {"2027年01月05日 20时3分9秒", "2027/1/5 8:03:09 pm", "2027/1/5 下午 8:03:09"},
	} {
		for _, s := range spellings {
			if got, err := text.ParseTime(s); got.In(text.China).Format(time.DateTime) != want {
				t.Errorf("%q reads as %s, %v; want %s", s, got, err, want)
			}
		}
	}
}

func TestDurations(t *testing.T) {
	for s, want := range map[string]string{"0s": "0s", "59.6s": "1m", "90m": "1h 30m", "7d": "7d", "1.5d": "1d 12h", "29d23h59m": "29d 23h"} {
		if d, err := text.ParseDuration(s); err != nil || text.Duration(d) != want {
			t.Errorf("%q reads as %s, %v; want %s", s, text.Duration(d), err, want)
		}
	}
	for _, s := range []string{"", "5", "-1s", "1d-1h", "1d5", "99999d"} {
		if _, err := text.ParseDuration(s); err == nil {
			t.Errorf("%q was accepted", s)
		}
	}
}

func TestCheckName(t *testing.T) {
	if err := text.CheckName("旗舰店 No.1"); err != nil {
		t.Error(err)
	}
	for _, s := range []string{"", " a", "a/b", "..", "a\nb", "\xff", strings.Repeat("店", 67)} {
		if text.CheckName(s) == nil {
			t.Errorf("%q was accepted", s)
		}
	}
}

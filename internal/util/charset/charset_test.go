package charset_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"

	"github.com/signpace/signpace/internal/util/charset"
)

func TestDecodeReadsEachEncoding(t *testing.T) {
	encodings := map[string]encoding.Encoding{
		"UTF-8":           unicode.UTF8,
		"UTF-8 marked":    unicode.UTF8BOM,
		"UTF-16LE":        unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":        unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"GB18030":         simplifiedchinese.GB18030,
	}
	for name, enc := range encodings {
		for _, want := range []string{"", "s3cret", "name = \"一号旗舰店 😀\"\r\n# 会员\r\n"} {
			data, err := enc.NewEncoder().Bytes([]byte(want))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := charset.Decode(data); err != nil || string(got) != want {
				t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
			}
		}
	}
}

func TestDecodeRefusesDamagedText(t *testing.T) {
	for name, tc := range map[string]struct{ data, want string }{
		"UTF-16 cut short":      {"\xff\xfea\x00b", "UTF-16"},
		"half a pair":           {"\xff\xfe\x3d\xd8a\x00", "UTF-16"},
		"UTF-32":                {"\xff\xfe\x00\x00a\x00\x00\x00", "UTF-16"},
		"GBK after a mark":      {"\xef\xbb\xbfa\n\xb5\xea\n", "line 2 is not UTF-8"},
		"GBK pasted into UTF-8": {"# 店铺\n\n\xb5\xea\n", "line 3 is not UTF-8"},
		"NUL in UTF-8":          {"id,num\n1,\x002\n", "line 2 holds a NUL"},
		"NUL in GBK":            {"id,\xb5\xea\r\n1,\x002\r\n\n", "line 2 holds a NUL"},
		"Latin-1":               {"a\ncaf\xe9 \n", "line 2 is neither"},
	} {
		if got, err := charset.Decode([]byte(tc.data)); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s: got %q, %v; want an error with %q", name, got, err, tc.want)
		}
	}
}

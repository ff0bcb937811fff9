package charset_test

import (
	"errors"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"

	"github.com/signpace/signpace/internal/util/charset"
)

func TestTheMarkOrTheDeclaredEncodingDecides(t *testing.T) {
	gbk := simplifiedchinese.GBK
	bare16 := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	for _, tc := range []struct {
		text            string
		saved, declared encoding.Encoding
	}{
		{"", unicode.UTF8, nil},
		{"旗舰店 😀\r\n", unicode.UTF8, nil},
		{"a buyer's \ufffd", unicode.UTF8BOM, nil},
		{"旗舰店", unicode.UTF8BOM, gbk},
		{"旗舰店 😀", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil},
		{"旗舰店 😀", unicode.UTF16(unicode.BigEndian, unicode.UseBOM), gbk},
		{"a,旗舰店", bare16, bare16},
		{"茅台", gbk, gbk},
		{"特價商品", traditionalchinese.Big5, traditionalchinese.Big5},
		{"Crème brûlée", charmap.Windows1252, charmap.Windows1252},
	} {
		data, err := tc.saved.NewEncoder().Bytes([]byte(tc.text))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := charset.Decode(data, tc.declared); err != nil || string(got) != tc.text {
			t.Errorf("%v: got %q, %v; want %q", tc.saved, got, err, tc.text)
		}
	}
}

func TestInvalidBytesAreRefusedByLine(t *testing.T) {
	for name, tc := range map[string]struct {
		data     string
		declared encoding.Encoding
		want     charset.InvalidError
	}{
		"GBK":                 {"a\n\xb5\xea\xc6\xcc\n", nil, charset.InvalidError{Line: 2}},
		"Big5":                {"\xafS\xbb\xf9", nil, charset.InvalidError{Line: 1}},
		"Windows-1252":        {"a\n\nCr\xe8me", nil, charset.InvalidError{Line: 3}},
		"GBK after a mark":    {"\xef\xbb\xbfa\n\xb5\xea\n", simplifiedchinese.GBK, charset.InvalidError{Line: 2}},
		"GBK cut short":       {"a\n\xb5", simplifiedchinese.GBK, charset.InvalidError{Line: 2}},
		"UTF-16 cut short":    {"\xff\xfea\x00b", nil, charset.InvalidError{Line: 1}},
		"half a pair":         {"\xff\xfe\x3d\xd8a\x00", nil, charset.InvalidError{Line: 1}},
		"UTF-16 with no mark": {"a\x00b\x00", nil, charset.InvalidError{Line: 1, NUL: true}},
		"UTF-32":              {"\xff\xfe\x00\x00a\x00\x00\x00", nil, charset.InvalidError{Line: 1, NUL: true}},
	} {
		got, err := charset.Decode([]byte(tc.data), tc.declared)
		if invalid, ok := errors.AsType[*charset.InvalidError](err); !ok || *invalid != tc.want {
			t.Errorf("%s: got %q, %v; want %v", name, got, err, &tc.want)
		}
	}
}

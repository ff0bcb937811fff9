package charset_test

import (
	"bytes"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/signpace/signpace/internal/util/charset"
)

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		"店铺,😀\r\n", "\xef\xbb\xbfa", "\xff\xfea\x00", "\xfe\xff\xd8\x3d", "\x00a\x00b", "\xb5\xea\xc6\xcc", "\x84\x31\x95\x33a", "店铺\n\xb5\xea", "",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := charset.DecodeUTF8(bytes.Clone(data))
		if err != nil {
			if strings.ContainsFunc(err.Error(), func(r rune) bool { return r < ' ' || r > '~' }) {
				t.Errorf("the error %q quotes the text", err)
			}
			return
		}
		if !utf8.Valid(got) || bytes.IndexByte(got, 0) >= 0 {
			t.Fatalf("%q reads as %q, which is not text", data, got)
		}
		if bytes.ContainsRune(got, utf8.RuneError) {
			return // in UTF-16 it cannot be told from damage
		}
		// Whatever was read survives being saved with a mark.
		for _, e := range []encoding.Encoding{
			unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		} {
			saved, _ := e.NewEncoder().Bytes(got)
			if again, err := charset.DecodeUTF8(saved); err != nil || !bytes.Equal(again, got) {
				t.Errorf("%q in %v reads as %q, %v", got, e, again, err)
			}
		}
	})
}

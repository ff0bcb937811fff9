// Package charset turns the bytes of a file into text. It never guesses the encoding:
// the same bytes are often valid in several, and a wrong guess garbles them in silence.
package charset

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// An InvalidError says where a file is not text in its encoding. It never quotes
// the file, which may hold secrets.
type InvalidError struct {
	Line int
	// NUL is set for a zero byte, which is the usual sign of UTF-16 without a mark.
	NUL bool
}

func (e *InvalidError) Error() string {
	if e.NUL {
		return fmt.Sprintf("line %d holds a NUL byte", e.Line)
	}
	return fmt.Sprintf("line %d has bytes that are not valid text", e.Line)
}

// Decode returns data as UTF-8 with no byte-order mark. A mark decides the encoding.
// Without one it is declared, or UTF-8 if that is nil. Line ends are left as they are.
func Decode(data []byte, declared encoding.Encoding) ([]byte, error) {
	if declared == nil {
		declared = unicode.UTF8
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(declared.NewDecoder()), data)
	if err != nil {
		return nil, err
	}
	// Decoders put U+FFFD in place of invalid bytes. In text that passed unchanged,
	// that character is the file's own.
	unchanged := utf8.Valid(text) && bytes.HasSuffix(data, text)
	if i := bytes.IndexRune(text, utf8.RuneError); i >= 0 && !unchanged {
		return nil, &InvalidError{Line: lineAt(text, i)}
	}
	if i := bytes.IndexByte(text, 0); i >= 0 {
		return nil, &InvalidError{Line: lineAt(text, i), NUL: true}
	}
	return text, nil
}

// DecodeUTF8 is [Decode] for a file whose encoding the user has no way to declare.
func DecodeUTF8(data []byte) ([]byte, error) {
	text, err := Decode(data, nil)
	if err != nil {
		return nil, fmt.Errorf("%w; save the file as UTF-8, or convert it, as in `iconv -f gbk -t utf-8`", err)
	}
	return text, nil
}

func lineAt(text []byte, offset int) int { return 1 + bytes.Count(text[:offset], []byte("\n")) }

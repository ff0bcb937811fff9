// Package charset reads text in the encodings that editors and spreadsheets
// save it in.
package charset

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/simplifiedchinese"
)

const (
	markUTF8    = "\xef\xbb\xbf"
	markUTF16LE = "\xff\xfe"
	markUTF16BE = "\xfe\xff"
)

var (
	errNotUTF16 = errors.New("the text is not UTF-8, GBK or whole UTF-16; save it as UTF-8")

	// GBK almost never reads as two Chinese characters of UTF-8 by chance.
	chineseWord = regexp.MustCompile(`\p{Han}{2}`)
)

// Decode returns data as UTF-8 with no byte-order mark. It reads UTF-8 and
// UTF-16, each with or without a mark, and GB18030, of which GBK is a part.
// Damaged text is an error, which never quotes it. Line ends are left as they are.
func Decode(data []byte) ([]byte, error) {
	switch {
	case bytes.HasPrefix(data, []byte(markUTF16LE)):
		return fromUTF16(data, binary.LittleEndian)
	case bytes.HasPrefix(data, []byte(markUTF16BE)):
		return fromUTF16(data, binary.BigEndian)
	case hasStrayNUL(data):
		before, _, _ := bytes.Cut(data, []byte{0})
		return nil, fmt.Errorf("line %d holds a NUL byte, so the file may be damaged; remove the byte, or export the file again", 1+bytes.Count(before, []byte("\n")))
	case bytes.IndexByte(data, 0) >= 0:
		return fromUTF16(data, guessOrder(data))
	case utf8.Valid(data):
		return bytes.TrimPrefix(data, []byte(markUTF8)), nil
	}
	return fromGB18030(data)
}

// hasStrayNUL reports whether data has zero bytes although it is not UTF-16. UTF-16
// with few zeros is mostly Chinese, and that is not valid UTF-8. Nor does UTF-16
// have the two bytes of a Windows line end side by side.
func hasStrayNUL(data []byte) bool {
	zeros := bytes.Count(data, []byte{0})
	isFew := zeros > 0 && zeros < len(data)/4
	return isFew && (utf8.Valid(data) || bytes.Contains(data, []byte("\r\n")))
}

// guessOrder relies on ASCII, whose high byte is zero, being commoner than the
// few characters whose low byte is.
func guessOrder(data []byte) binary.ByteOrder {
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	if zeros[0] > zeros[1] {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	if len(data)%2 != 0 {
		return nil, errNotUTF16
	}
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	// A zero means UTF-32 or no text at all; a broken surrogate pair does not encode back.
	runes := utf16.Decode(units)
	if slices.Contains(units, 0) || !slices.Equal(utf16.Encode(runes), units) {
		return nil, errNotUTF16
	}
	return bytes.TrimPrefix([]byte(string(runes)), []byte(markUTF8)), nil
}

func fromGB18030(data []byte) ([]byte, error) {
	// Most damaged UTF-8 would pass for GBK, and be misread without an error.
	isUTF8 := bytes.HasPrefix(data, []byte(markUTF8))
	var firstBad, number int
	for line := range bytes.Lines(data) {
		number++
		if utf8.Valid(line) {
			isUTF8 = isUTF8 || chineseWord.Match(line)
		} else if firstBad == 0 {
			firstBad = number
		}
	}
	if isUTF8 {
		return nil, fmt.Errorf("line %d is not UTF-8 like the rest; type it again and save the file as UTF-8", firstBad)
	}

	text, err := simplifiedchinese.GB18030.NewDecoder().Bytes(data)
	if err != nil {
		return nil, fmt.Errorf("read the text as GBK: %w", err)
	}
	if before, _, bad := bytes.Cut(text, []byte(string(utf8.RuneError))); bad {
		return nil, fmt.Errorf("line %d is neither UTF-8 nor GBK; save the file as UTF-8", 1+bytes.Count(before, []byte("\n")))
	}
	return bytes.TrimPrefix(text, []byte(markUTF8)), nil
}

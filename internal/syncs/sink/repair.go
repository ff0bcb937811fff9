package sink

import (
	"bytes"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	replacement = "\uFFFD"
	escapeLen   = len(`\u0000`)
)

// textRules say which text a destination can store and query. No destination takes
// invalid UTF-8 or half of a surrogate pair.
type textRules struct {
	refusesNUL bool
}

// repair replaces the text that breaks the rules, and reports whether there was any.
// It does not change the bytes of r.Data.
func (t textRules) repair(r Record) (Record, bool) {
	fixed := r
	fixed.ID = t.repairID(r.ID)
	if !utf8.Valid(r.Data) {
		fixed.Data = bytes.ToValidUTF8(r.Data, []byte(replacement))
	}
	fixed.Data = t.repairEscapes(fixed.Data)
	return fixed, fixed.ID != r.ID || !bytes.Equal(fixed.Data, r.Data)
}

func (t textRules) repairID(id string) string {
	id = strings.ToValidUTF8(id, replacement)
	if t.refusesNUL {
		id = strings.ReplaceAll(id, "\x00", replacement)
	}
	return id
}

func (t textRules) repairEscapes(data []byte) []byte {
	var fixed []byte
	copied := 0 // data[:copied] is in fixed
	for i := 0; i < len(data); {
		next := bytes.IndexByte(data[i:], '\\')
		if next < 0 {
			break
		}
		i += next
		length, ok := t.checkEscape(data[i:])
		if !ok {
			fixed = append(fixed, data[copied:i]...)
			fixed = append(fixed, replacement...)
			copied = i + length
		}
		i += length
	}
	if copied == 0 {
		return data
	}
	return append(fixed, data[copied:]...)
}

// checkEscape returns the length of the escape that begins data, and whether it may stay.
func (t textRules) checkEscape(data []byte) (length int, ok bool) {
	first, isUnicode := unicodeEscape(data)
	if !isUnicode {
		return len(`\n`), true
	}
	if !utf16.IsSurrogate(first) {
		return escapeLen, first != 0 || !t.refusesNUL
	}
	second, _ := unicodeEscape(data[escapeLen:])
	if utf16.DecodeRune(first, second) == unicode.ReplacementChar {
		return escapeLen, false
	}
	return 2 * escapeLen, true
}

// unicodeEscape reads the \uXXXX that begins data, if there is one.
func unicodeEscape(data []byte) (rune, bool) {
	if len(data) < escapeLen || data[0] != '\\' || data[1] != 'u' {
		return 0, false
	}
	code, err := strconv.ParseUint(string(data[2:escapeLen]), 16, 16)
	return rune(code), err == nil
}

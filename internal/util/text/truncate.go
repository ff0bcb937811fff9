package text

import "strings"

// Truncate cuts a text that is longer than size bytes, between characters, and ends it with "…".
func Truncate(s string, size int) string {
	if len(s) <= size {
		return s
	}
	return strings.ToValidUTF8(s[:size], "") + "…"
}

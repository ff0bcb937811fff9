package text

import "strings"

// Truncate cuts a text that is longer than size bytes, between characters, and ends it with "…".
func Truncate(s string, size int) string {
	if len(s) <= size {
		return s
	}
	return strings.ToValidUTF8(s[:size], "") + "…"
}

// Abbreviate cuts s to at most n characters, and adds "…" if it has cut any.
func Abbreviate(s string, n int) string {
	if runes := []rune(s); len(runes) > n {
		return string(runes[:n]) + "…"
	}
	return s
}

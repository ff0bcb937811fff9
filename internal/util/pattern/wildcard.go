package pattern

import (
	"strings"
	"unicode/utf8"
)

// escapable are the characters that a backslash makes literal. The dot is here for
// the keys of a path. Before any other character, a backslash is itself.
const escapable = `*?\.`

// Match reports whether text matches a pattern. In a pattern, * stands for any text
// and ? for one character. A backslash before either makes it literal.
func Match(pattern, text string) bool {
	// Only the latest star ever has to take more text, so the time is at most the
	// product of the two lengths.
	var afterStar, untaken string
	hasStar := false
	for pattern != "" || text != "" {
		if pattern == "*" {
			return true
		}
		if pattern != "" && pattern[0] == '*' {
			pattern = pattern[1:]
			if utf8.RuneStart(pattern[0]) && !strings.ContainsAny(pattern, `*?\`) {
				return strings.HasSuffix(text, pattern) // as in "*.get", which every call is tested against
			}
			afterStar, untaken, hasStar = pattern, text, true
			continue
		}
		if pattern != "" && text != "" {
			if pattern[0] == '?' {
				pattern, text = pattern[1:], skipRune(text)
				continue
			}
			if isEscape(pattern) {
				pattern = pattern[1:]
			}
			if pattern[0] == text[0] {
				pattern, text = pattern[1:], text[1:]
				continue
			}
		}
		if !hasStar || untaken == "" {
			return false
		}
		untaken = skipRune(untaken)
		pattern, text = afterStar, untaken
	}
	return true
}

// MatchAny reports whether text matches one of the patterns.
func MatchAny(patterns []string, text string) bool {
	for _, pattern := range patterns {
		if Match(pattern, text) {
			return true
		}
	}
	return false
}

// Literal returns the only text that a pattern matches, or false if it has a wildcard.
func Literal(pattern string) (text string, ok bool) {
	if !strings.ContainsAny(pattern, `*?\`) {
		return pattern, true
	}
	var literal []byte
	for ; pattern != ""; pattern = pattern[1:] {
		if pattern[0] == '*' || pattern[0] == '?' {
			return "", false
		}
		if isEscape(pattern) {
			pattern = pattern[1:]
		}
		literal = append(literal, pattern[0])
	}
	return string(literal), true
}

// Quote returns the pattern that matches only text.
func Quote(text string) string { return quoter.Replace(text) }

var quoter = strings.NewReplacer(`*`, `\*`, `?`, `\?`, `\`, `\\`, `.`, `\.`)

func isEscape(pattern string) bool {
	return pattern[0] == '\\' && len(pattern) > 1 && strings.IndexByte(escapable, pattern[1]) >= 0
}

func skipRune(text string) string {
	_, size := utf8.DecodeRuneInString(text)
	return text[size:]
}

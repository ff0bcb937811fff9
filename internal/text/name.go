package text

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxName is the longest name of a session or app, in bytes.
const MaxName = 200

// CheckName says what is wrong with s as the name of a session or app. Any
// script is welcome, but a name must be one segment of a path and visible.
func CheckName(s string) error {
	switch {
	case s == "":
		return errors.New("the name is empty")
	case len(s) > MaxName:
		return fmt.Errorf("the name has %d bytes; the limit is %d", len(s), MaxName)
	case !utf8.ValidString(s):
		return fmt.Errorf("the name %q is not UTF-8", s)
	case s != strings.TrimSpace(s):
		return fmt.Errorf("the name %q starts or ends with a space", s)
	case s == "." || s == ".." || strings.Contains(s, "/"):
		return fmt.Errorf("the name %q may not hold a slash or be only dots", s)
	case strings.ContainsFunc(s, unicode.IsControl):
		return fmt.Errorf("the name %q holds a control character", s)
	}
	return nil
}

// Count writes n with its noun: "1 job", "2 jobs".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// Size writes a number of bytes for people: "1.5 GB".
func Size(bytes int64) string {
	size, units := float64(bytes)/1000, "kMGT"
	for size >= 1000 && len(units) > 1 {
		size, units = size/1000, units[1:]
	}
	return fmt.Sprintf("%.1f %cB", size, units[0])
}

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
// writing system is allowed, but a name must be one segment of a path and visible.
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

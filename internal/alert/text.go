package alert

import (
	"strings"
	"unicode"
)

// Limits in bytes. WeCom accepts 2,048 bytes of text. DingTalk and Feishu accept
// 20,000 bytes of JSON, which 2,048 bytes of text cannot reach even when escaped.
const (
	maxTextBytes   = 2048
	maxSourceBytes = 256
	maxLineBytes   = 1200
)

// compose returns a robot's message, and the first changes that fit in it. At least
// one change fits. The message always starts with "Signpace", so that word can be
// the robot's keyword.
func compose(source string, changes []change) (text string, included []change) {
	text = "Signpace"
	if source != "" {
		text += " on " + truncateMiddle(sanitize(source), maxSourceBytes)
	}
	for i, c := range changes {
		line := "\n" + truncateMiddle(sanitize(c.line()), maxLineBytes)
		if len(text)+len(line) > maxTextBytes {
			return text, changes[:i]
		}
		text += line
	}
	return text, changes
}

func (c change) line() string {
	heading := strings.ToUpper(string(c.Severity)) + " " + c.Name
	switch {
	case c.Event == started:
		return heading + ": " + c.Message
	case c.Event == worsened:
		return heading + ", now worse: " + c.Message
	case c.Sync != "":
		return "CLEARED " + c.Name + ": sync " + c.Sync
	case c.App != "":
		return "CLEARED " + c.Name + ": app " + c.App
	}
	return "CLEARED " + c.Name
}

// markupReplacer replaces the syntax that chat services interpret even in plain text:
// mentions, tags, labelled links and emphasis.
var markupReplacer = strings.NewReplacer("@", "(at)", "<", "‹", ">", "›", "[", "(", "]", ")", "**", "∗∗", "~~", "∼∼")

// sanitize makes s one line that mentions nobody, because shop names and
// platforms' errors are untrusted text.
func sanitize(s string) string {
	return markupReplacer.Replace(strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, s))
}

// truncateMiddle removes the middle of a long text, because a message ends with
// its advice.
func truncateMiddle(s string, size int) string {
	const gap = " … "
	if len(s) <= size {
		return s
	}
	half := (size - len(gap)) / 2
	return strings.ToValidUTF8(s[:half], "") + gap + strings.ToValidUTF8(s[len(s)-half:], "")
}

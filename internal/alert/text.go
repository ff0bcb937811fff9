package alert

import (
	"strings"
	"unicode"
)

// Sizes in bytes. WeCom takes 2,048 of text. DingTalk and Feishu take 20,000 of
// JSON, which this much text cannot reach however it is escaped.
const (
	maxText   = 2048
	maxSource = 256
	maxLine   = 1200
)

// compose returns a robot's message, and the leading changes that fit in it,
// of which there is at least one. It always starts with "Signpace", which can
// therefore be the robot's keyword.
func compose(source string, changes []change) (text string, held []change) {
	text = "Signpace"
	if source != "" {
		text += " on " + clip(inert(source), maxSource)
	}
	for i, c := range changes {
		line := "\n" + clip(inert(c.line()), maxLine)
		if len(text)+len(line) > maxText {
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

// markup disarms what the services act on even in plain text: mentions, tags,
// labelled links and emphasis.
var markup = strings.NewReplacer("@", "(at)", "<", "‹", ">", "›", "[", "(", "]", ")", "**", "∗∗", "~~", "∼∼")

// inert makes s one line that mentions nobody, since shop names and platforms'
// errors are written by others.
func inert(s string) string {
	return markup.Replace(strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, s))
}

// clip cuts from the middle, because a message ends with what to do.
func clip(s string, size int) string {
	const gap = " … "
	if len(s) <= size {
		return s
	}
	half := (size - len(gap)) / 2
	return strings.ToValidUTF8(s[:half], "") + gap + strings.ToValidUTF8(s[len(s)-half:], "")
}

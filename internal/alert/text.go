package alert

import (
	"cmp"
	"strings"
	"unicode"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/util/message"
)

// Limits in bytes. WeCom accepts 2,048 bytes of text. DingTalk and Feishu accept
// 20,000 bytes of JSON, which 2,048 bytes of text cannot reach even when escaped.
const (
	maxTextBytes   = 2048
	maxSourceBytes = 256
	maxLineBytes   = 1200
	maxLinkBytes   = 512
)

// A detail is how much a message says. It is lowered while a robot refuses the content.
type detail int

const (
	full      detail = iota
	unquoted         // without shops, errors, links and the host
	namesOnly        // also without apps and syncs
)

// A style is how changes are written for one target.
type style struct {
	language  i18n.Language
	source    string
	publicURL string
	detail    detail
}

// compose returns a robot's message, and the first changes that fit in it. At least
// one change fits. The message always starts with "Signpace", so that word can be
// the robot's keyword.
func (s style) compose(changes []change) (text string, included []change) {
	text = "Signpace"
	switch {
	case s.detail != full:
		text += ": " + s.language.Say(message.Phrase("the chat refused the details, so see the dashboard"))
	case s.source != "":
		text = s.language.Say(message.New("Signpace on %s", truncateMiddle(sanitize(s.source), maxSourceBytes)))
	}
	for i, c := range changes {
		line := "\n" + truncateMiddle(sanitize(s.line(c)), maxLineBytes)
		link := s.link(c)
		if link != "" && len(link) <= maxLinkBytes {
			line += "\n" + link
		}
		if len(text)+len(line) > maxTextBytes {
			return text, changes[:i]
		}
		text += line
	}
	return text, changes
}

// link returns the address of the dashboard's page for a change, or "".
func (s style) link(c change) string {
	if s.publicURL == "" || s.detail != full || c.Event == cleared {
		return ""
	}
	return s.publicURL + cmp.Or(s.language.Explain(c.Name, c.App).Link, "/")
}

func (s style) line(c change) string {
	level := "WARNING"
	switch {
	case c.Event == cleared:
		level = "CLEARED"
	case c.Severity == apitypes.Critical:
		level = "CRITICAL"
	}
	heading := level + " " + c.Name
	comma := ", "
	colon := ": "
	if s.language == i18n.Chinese {
		heading = s.language.Say(message.Phrase(level)) + s.language.Explain(c.Name, c.App).Title
		comma = "，"
		colon = "。"
	}
	if c.Event == worsened {
		heading += comma + s.language.Say(message.Phrase("now worse"))
	}
	body := s.body(c)
	if body == "" {
		return heading
	}
	return heading + colon + body
}

// body returns the text that follows a change's heading.
func (s style) body(c change) string {
	switch {
	case s.detail == namesOnly:
		return ""
	case s.detail == unquoted || c.Event == cleared:
		return s.withShops(c.subject(s.language), c)
	}
	return s.withShops(c.Message, c)
}

func (s style) withShops(text string, c change) string {
	if s.detail != full || c.Shops == "" || strings.Contains(text, s.language.Say(message.New(" (%s)", c.Shops))) {
		return text
	}
	return s.language.Say(message.New("%s; shops: %s", text, c.Shops))
}

func (c change) subject(l i18n.Language) string {
	switch {
	case c.Sync != "":
		return l.Label("sync") + " " + c.Sync
	case c.App != "":
		return l.Label("app") + " " + c.App
	}
	return ""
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

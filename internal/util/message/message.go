// Package message holds a text for operators as a key and arguments, so that it can be
// stored or passed on first, and shown in the reader's language later.
//
// The key is the English text, with %s for each argument. Its clauses, which "; " separates,
// are translated one by one, so messages can share their advice.
package message

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/text"
)

// A Message is a key with arguments, or else a literal. The zero Message is empty.
type Message struct {
	Key  string    `json:"key,omitempty"`
	Args []Message `json:"args,omitempty"`
	// Literal is text that is never translated, such as a name or a platform's own words.
	Literal string `json:"literal,omitempty"`
}

// Literal returns a message that is the same in every language.
func Literal(text string) Message { return Message{Literal: text} }

// Phrase returns a message without arguments. A percent sign in it is no verb.
func Phrase(text string) Message { return Message{Key: strings.ReplaceAll(text, "%", "%%")} }

var verb = regexp.MustCompile(`%(?:\[(\d)\])?([a-z%])`)

// New returns the message that fmt.Sprintf would write. A Message, an error or a
// time.Duration among the arguments is translated too. Any other is a literal.
func New(format string, args ...any) Message {
	var m Message
	next := 0
	m.Key = verb.ReplaceAllStringFunc(format, func(found string) string {
		parts := verb.FindStringSubmatch(found)
		if parts[2] == "%" {
			return found
		}
		if index, err := strconv.Atoi(parts[1]); err == nil {
			next = index - 1
		}
		if next >= len(args) {
			return "%%" + found[1:]
		}
		m.Args = append(m.Args, argument(parts[2], args[next]))
		next++
		return "%s"
	})
	return m
}

func argument(verb string, value any) Message {
	switch value := value.(type) {
	case Message:
		return value
	case error:
		return Of(value)
	case time.Duration:
		return duration(value)
	}
	return Literal(fmt.Sprintf("%"+verb, value))
}

// duration has one key for each unit, as in "1h 5m".
func duration(d time.Duration) Message {
	var units []Message
	for part := range strings.FieldsSeq(text.Duration(d)) {
		unit := strings.TrimLeft(part, "0123456789.")
		units = append(units, New("%s"+unit, strings.TrimSuffix(part, unit)))
	}
	return Join(" ", units...)
}

// Count returns n with its noun: "1 job", "2 jobs".
func Count(n int, noun string) Message {
	if n != 1 {
		noun += "s"
	}
	return New("%d "+noun, n)
}

// Join puts a separator between the parts that are not empty.
func Join(separator string, parts ...Message) Message {
	parts = slices.DeleteFunc(slices.Clone(parts), Message.IsZero)
	if len(parts) == 0 {
		return Message{}
	}
	return Message{Key: "%s" + strings.Repeat(separator+"%s", len(parts)-1), Args: parts}
}

// Clauses joins parts as the clauses of one message.
func Clauses(parts ...Message) Message { return Join(clauseEnd, parts...) }

const clauseEnd = "; "

// IsZero reports whether the message is empty.
func (m Message) IsZero() bool { return m.Key == "" && m.Literal == "" }

// String returns the message in English.
func (m Message) String() string { return m.In(nil) }

// A Catalogue maps English clauses to those of another language, which may reorder the
// arguments as in %[2]s. A clause that it lacks stays in English.
type Catalogue map[string]string

// In returns the message in a catalogue's language.
func (m Message) In(c Catalogue) string {
	if m.Key == "" {
		return m.Literal
	}
	var clauses []string
	args := m.Args
	for clause := range strings.SplitSeq(m.Key, clauseEnd) {
		var values []any
		for range min(strings.Count(strings.ReplaceAll(clause, "%%", ""), "%s"), len(args)) {
			values = append(values, args[0].In(c))
			args = args[1:]
		}
		clauses = append(clauses, fmt.Sprintf(cmp.Or(c[clause], clause), values...))
	}
	return strings.Join(clauses, cmp.Or(c[clauseEnd], clauseEnd))
}

// Truncate returns the message, or the start of its English text if that is over size bytes.
func (m Message) Truncate(size int) Message {
	if english := m.String(); len(english) > size {
		return Literal(text.Truncate(english, size))
	}
	return m
}

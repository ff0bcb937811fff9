// Package i18n is the catalogue of Chinese texts for operators. A [message.Message] is
// translated by its key when it is shown. The API and the logs are in English.
package i18n

import (
	"cmp"
	"context"
	"maps"
	"strings"
	"sync"

	"github.com/signpace/signpace/internal/util/message"
)

// A Language is a language for operators. The zero value is English.
type Language string

// The languages.
const (
	English Language = "en"
	Chinese Language = "zh"
)

var chinese = sync.OnceValue(func() message.Catalogue {
	all := message.Catalogue{}
	for _, part := range []message.Catalogue{commonMessages, healthMessages, sessionMessages, jobMessages, requestMessages, syncMessages, listingMessages, mappingMessages, alertMessages} {
		maps.Copy(all, part)
	}
	return all
})

// Say returns a message in the language.
func (l Language) Say(m message.Message) string {
	if l == Chinese {
		return m.In(chinese())
	}
	return m.String()
}

// Label returns a fixed text, such as a heading or a button, in the language.
func (l Language) Label(label string) string {
	english, _, _ := strings.Cut(label, "|")
	return translation{en: english, zh: cmp.Or(labels[label], english)}.in(l)
}

type contextKey struct{}

// NewContext returns a context for a request whose reader wants a language.
func NewContext(ctx context.Context, l Language) context.Context {
	return context.WithValue(ctx, contextKey{}, l)
}

// FromContext returns the language of a request's reader.
func FromContext(ctx context.Context) Language {
	l, _ := ctx.Value(contextKey{}).(Language)
	return l
}

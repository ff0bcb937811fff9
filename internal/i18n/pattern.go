package i18n

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// catalogue maps English clauses to Chinese. In both, %d is a number, %s is a value
// that is kept as it is, and %v is a message or duration that is translated in turn.
// The Chinese may reorder them, as in %[2]s. "job(s)" matches both numbers.
var catalogue = []map[string]string{healthMessages, sessionMessages, jobMessages, requestMessages, syncMessages, alertMessages}

var (
	verbSyntax  = regexp.MustCompile(`%(?:\[(\d)\])?([dsv])`)
	verbToGroup = strings.NewReplacer("%d", `(\d+)`, "%s", "(.+?)", "%v", "(.*?)", `\(s\)`, "s?")
)

// A pattern is a compiled entry of the catalogue.
type pattern struct {
	english string
	syntax  *regexp.Regexp
	verbs   []string
	format  string // the Chinese, for strings only
}

// patterns are in the order of trial. One that starts with its own words is the
// outermost, and then the longest is the most specific.
var patterns = sync.OnceValue(func() []pattern {
	var all []pattern
	for _, messages := range catalogue {
		for english, chinese := range messages {
			all = append(all, pattern{
				english: english,
				syntax:  regexp.MustCompile("(?s)^" + verbToGroup.Replace(regexp.QuoteMeta(english)) + "$"),
				verbs:   verbSyntax.FindAllString(english, -1),
				format:  verbSyntax.ReplaceAllStringFunc(chinese, func(verb string) string { return verb[:len(verb)-1] + "s" }),
			})
		}
	}
	slices.SortFunc(all, func(a, b pattern) int {
		return cmp.Or(a.rank()-b.rank(), len(b.english)-len(a.english), cmp.Compare(a.english, b.english))
	})
	return all
})

func (p pattern) rank() int {
	if strings.HasPrefix(p.english, "%") {
		return 1
	}
	return 0
}

func (p pattern) apply(clause string, depth int) (string, bool) {
	match := p.syntax.FindStringSubmatch(clause)
	if match == nil {
		return "", false
	}
	var values []any
	for i, value := range match[1:] {
		// Words inside parentheses belong to the quoted message.
		isLast := i == len(p.verbs)-1
		if !isLast && strings.Count(value, "(") != strings.Count(value, ")") {
			return "", false
		}
		if p.verbs[i] == "%v" {
			value = translate(value, depth)
		}
		values = append(values, value)
	}
	return fmt.Sprintf(p.format, values...), true
}
